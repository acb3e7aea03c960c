"""CAN, GNSS and MQTT: bytes to typed values and back."""
