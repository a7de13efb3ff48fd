"""Estimates a `Vehicle` from a log of commands and positions."""
