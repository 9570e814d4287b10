"""The rules as Gymnasium environments, and their wrappers."""
