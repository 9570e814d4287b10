"""From rows of cells to edges: what the formats' readers share."""
