"""The filter and the forecast of a component."""
