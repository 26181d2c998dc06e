"""The network, its traffic, tunnels and costs, as frozen dataclasses over NumPy arrays."""
