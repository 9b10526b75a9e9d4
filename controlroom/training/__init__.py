"""Drills, their scores and their debriefs."""
