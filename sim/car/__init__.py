"""The simulated car: its powertrain, controller, driver and GNSS receiver."""
