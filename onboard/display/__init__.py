"""What the driver is shown, served as JSON."""
