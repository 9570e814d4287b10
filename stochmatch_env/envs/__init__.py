"""The Gymnasium faces of the rules."""
