"""The planners and their compiled search core."""
