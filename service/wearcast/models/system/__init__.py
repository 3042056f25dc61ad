"""Dependent components behind one sensor: their document, and its compilation to arrays."""
