"""What the best policies earn: exact optima, and ceilings where those are out of reach."""
