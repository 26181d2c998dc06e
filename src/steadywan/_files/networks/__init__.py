"""One reader for each network format."""
