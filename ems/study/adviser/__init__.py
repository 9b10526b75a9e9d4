"""The adviser: the cheapest remedy for a present or post-outage violation, checked in AC with N-1."""
