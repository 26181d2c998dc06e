"""The equipment that carries out a plan."""
