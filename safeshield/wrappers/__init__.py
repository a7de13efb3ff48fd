"""The shield around other people's simulators."""
