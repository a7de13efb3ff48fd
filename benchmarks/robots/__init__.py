"""Fleets of `SafeController` in simulators that we did not write, and judged by them."""
