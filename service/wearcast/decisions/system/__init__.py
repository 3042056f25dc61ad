"""Which component of a system to repair, and when."""
