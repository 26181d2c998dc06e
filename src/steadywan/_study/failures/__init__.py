"""`steadywan failures`."""
