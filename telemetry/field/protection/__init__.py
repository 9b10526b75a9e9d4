"""Switchgear and relays. They act on any model of the field."""
