"""Select, see the consequence, confirm."""
