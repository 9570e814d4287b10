"""The `stochmatch` command."""
