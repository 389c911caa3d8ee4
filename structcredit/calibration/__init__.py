"""Observations in, estimates out. Reached through `structcredit.calibrate`."""
