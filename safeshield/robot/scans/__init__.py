"""From laser scans to the rows that the braking rule reads. docs/sensors.md has the proof."""
