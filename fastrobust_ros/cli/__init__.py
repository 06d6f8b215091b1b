"""The `fastrobust` command: one module a subcommand."""
