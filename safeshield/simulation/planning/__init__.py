"""Finds each agent a way around the obstacles, and hands it out as waypoints."""
