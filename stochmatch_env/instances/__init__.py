"""Graphs to play on: random families, the paper's examples, hard graphs, samples and tasks."""
