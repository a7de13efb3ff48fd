"""Hard scenes in families, to find where a policy jams."""
