"""Splits as tables of equal buckets."""
