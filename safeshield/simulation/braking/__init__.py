"""Simulated bodies that brake, act late, and stray from where they should be."""
