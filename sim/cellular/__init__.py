"""What lies between the car and the broker: a modem, and a radio link."""
