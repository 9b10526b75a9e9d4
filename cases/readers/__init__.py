"""Readers of grid, study and scenario files."""
