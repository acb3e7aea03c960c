"""Vehicles, and the time, charge and fuel that each link takes."""
