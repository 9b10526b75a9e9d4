"""The true state of the grid: weather, load, machines, relays and frequency."""
