"""The schemes that decide splits."""
