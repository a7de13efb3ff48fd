"""Find the point of a cell that is nearest to the goal. None of them is trusted."""
