"""A run or a replay, paced against the wall clock and shared by every client."""
