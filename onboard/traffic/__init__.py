"""Speeds over the road graph, from files and from the wire."""
