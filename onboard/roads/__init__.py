"""The road graph as arrays, its file, and finding places on it."""
