"""A proved floor for any policy. docs/guard.md has the argument."""
