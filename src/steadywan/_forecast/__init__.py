"""Predicting demand from what has been measured."""
