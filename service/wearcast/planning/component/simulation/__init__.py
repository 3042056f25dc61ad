"""Simulated lives of a component: its models laid out for the kernels, and the work cut into tasks."""
