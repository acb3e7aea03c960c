"""The `ecoroute-sim` command, one file a subcommand."""
