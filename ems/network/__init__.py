"""From switch positions and settings to buses, islands and admittances."""
