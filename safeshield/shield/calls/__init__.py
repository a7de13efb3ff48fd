"""The Python around one call of a `Shield`: its rows, its batches, and its slower solvers."""
