"""Judges true bodies for overlaps, with no code in common with the shield."""
