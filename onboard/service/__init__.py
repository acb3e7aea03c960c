"""The onboard process: configuration, and the wiring between devices and guidance."""
