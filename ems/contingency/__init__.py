"""Contingency analysis: what each outage would do."""
