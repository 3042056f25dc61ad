"""Studies of systems of dependent components."""
