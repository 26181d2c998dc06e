"""The service that measures, decides and updates a live network."""
