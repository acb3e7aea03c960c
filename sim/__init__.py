"""The simulator: everything outside the onboard process, and the `ecoroute-sim` command."""
