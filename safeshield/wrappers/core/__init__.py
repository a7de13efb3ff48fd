"""The batched shield under every wrapper. Start at `worlds`."""
