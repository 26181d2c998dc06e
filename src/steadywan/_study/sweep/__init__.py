"""`steadywan sweep`."""
