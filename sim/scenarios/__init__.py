"""Drives with scripted events and expectations, and the fault matrix that is made of them."""
