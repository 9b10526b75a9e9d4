"""What every model of the field has in common: set points, loads, weather and slow regulators."""
