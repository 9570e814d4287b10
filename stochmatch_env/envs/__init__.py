"""The rules as Gymnasium environments, their wrappers, and as a matcher for real decisions."""
