"""What frequency would do in the first seconds after an imbalance."""
