"""The off-board traffic service: providers and files in, MQTT and typical speeds out."""
