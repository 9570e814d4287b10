"""The agent that prices each offline vertex, and how it learns."""
