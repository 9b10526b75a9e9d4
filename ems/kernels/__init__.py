"""Compiled inner loops. Each is tested against a readable solver elsewhere in this package."""
