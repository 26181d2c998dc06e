"""Paths that follow the traffic: column generation on the link prices of a solver."""
