"""Monitors and inspections, with one module for each kind: its document, its arrays and its behaviour."""
