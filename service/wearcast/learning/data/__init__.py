"""A fleet's histories: read, checked, and laid out as arrays."""
