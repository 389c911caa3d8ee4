"""Closed forms over arrays."""
