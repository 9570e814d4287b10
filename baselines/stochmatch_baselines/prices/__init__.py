"""Policies that price the offline vertices, and probe the best list at those prices."""
