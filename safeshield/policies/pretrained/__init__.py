"""``pretrained``: rules with trained weights. `policy` puts the parts together."""
