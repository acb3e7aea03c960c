"""What the simulator's reports share: the page, its tables and figures, and saving them."""
