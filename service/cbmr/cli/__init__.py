"""The `cbmr` command, one file per command group."""
