"""The `ecoroute` command, one file a subcommand."""
