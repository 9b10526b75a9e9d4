"""Studies that need files or processes: the study file, and batch studies."""
