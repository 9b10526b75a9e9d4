"""Compiled inner loops: how to mark one, the vector lanes that it may use, and its way through numba."""
