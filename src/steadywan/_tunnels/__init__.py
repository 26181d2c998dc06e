"""Choosing each flow's tunnels."""
