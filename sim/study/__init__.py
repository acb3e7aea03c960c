"""The experiment of the paper's section IV, on any map."""
