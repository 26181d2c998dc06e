"""Solvers for one slot and for a whole trace."""
