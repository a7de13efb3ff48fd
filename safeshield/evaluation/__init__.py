"""Runs policies on scenarios, and measures and compares them."""
