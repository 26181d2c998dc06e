"""Routers that take segment routing policies."""
