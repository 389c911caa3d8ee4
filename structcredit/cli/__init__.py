"""Private: the `structcredit` command."""
