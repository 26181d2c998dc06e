"""Our own scheme."""
