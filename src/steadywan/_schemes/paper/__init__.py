"""The algorithms and theorems of Zheng et al."""
