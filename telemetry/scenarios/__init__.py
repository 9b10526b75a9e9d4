"""What a run is asked to simulate: its case, settings and events."""
