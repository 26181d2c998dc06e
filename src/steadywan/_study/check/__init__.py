"""`steadywan check`."""
