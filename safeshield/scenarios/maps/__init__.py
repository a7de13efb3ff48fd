"""Floor plans: ROS occupancy maps and arenas, their walls, and the places to stand in them."""
