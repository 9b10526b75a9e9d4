"""Limits, alarms and the state of the system."""
