"""A policy put to work outside the simulator."""
