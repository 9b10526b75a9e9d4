"""Recordings: one SQLite file per run, and everything that reads one."""
