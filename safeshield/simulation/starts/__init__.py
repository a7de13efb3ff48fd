"""Decides how an episode starts: where bodies and goals are, and the settings that are drawn."""
