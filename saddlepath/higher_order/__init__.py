"""Solutions of second and third order, and the paths, moments and responses of their pruned systems."""
