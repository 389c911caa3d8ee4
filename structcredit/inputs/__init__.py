"""Private: quality checks, the point-in-time join and the default point."""
