"""A ROS 2 node between any planner and the base. Only `node` imports ROS."""
