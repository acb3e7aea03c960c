"""The simulated surroundings: a generated town, traffic and incidents."""
