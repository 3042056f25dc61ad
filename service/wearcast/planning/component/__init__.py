"""Studies of a single component."""
