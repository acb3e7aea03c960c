"""SUMO as the world: its networks, its traffic, and cars that we send through it."""
