"""`steadywan reproduce`."""
