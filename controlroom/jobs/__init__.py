"""Worker processes for whatever a person asks for, so that the scan is never kept waiting. Begin with `pool.py`."""
