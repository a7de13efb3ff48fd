"""Recorded crowds: their files, and where their people are at each step."""
