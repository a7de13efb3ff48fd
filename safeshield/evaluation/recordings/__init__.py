"""Episodes kept step by step, to report on or to render later."""
