"""From what a user named to model objects."""
