"""Graphs to play on: random families, the paper's examples, samples and tasks."""
