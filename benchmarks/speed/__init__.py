"""safeshield's speed beside that of its peers, in one run."""
