"""Whole studies: from users' inputs to a comparison."""
