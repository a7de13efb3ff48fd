"""Training with Stable-Baselines3 and RLlib."""
