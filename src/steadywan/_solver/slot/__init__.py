"""The split of one slot."""
