"""The stages of a safe change."""
