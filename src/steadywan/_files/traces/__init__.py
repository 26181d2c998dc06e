"""One reader for each traffic format."""
