"""The braking rule, which shields bodies that cannot stop at once. Metres and steps."""
