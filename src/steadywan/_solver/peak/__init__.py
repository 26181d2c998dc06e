"""The least peak utilisation of a matrix."""
