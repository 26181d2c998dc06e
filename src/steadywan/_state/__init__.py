"""Operating a network: the state file, and the plans that lead from one slot to the next."""
