"""Builds the node-breaker layer around bus-branch tables."""
