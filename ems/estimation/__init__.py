"""State estimation: the most likely voltages, given meters that are noisy and sometimes wrong."""
