"""The linear programs that bound what a policy can earn."""
