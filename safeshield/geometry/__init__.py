"""Sets, distances and outer bounds."""
