"""What the applications' compiled kernels have in common: vector lanes, and the naming of their cache."""
