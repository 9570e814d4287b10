"""Searches for the inputs on which a policy does worst."""
