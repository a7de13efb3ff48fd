"""Sensors, and the filter that turns their measurements into estimates."""
