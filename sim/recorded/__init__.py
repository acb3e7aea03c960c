"""Real drives, replayed through the onboard learner and matcher."""
