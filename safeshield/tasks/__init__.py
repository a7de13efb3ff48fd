"""Objectives that users write: what a task may define, what it is shown, and how it is named."""
