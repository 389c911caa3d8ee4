"""The Parquet schema, writing and reading. Reached through `structcredit.read_panel`."""
