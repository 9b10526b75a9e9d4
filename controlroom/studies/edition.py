"""The name by which a cluster is asked for its Gridroom before it is given work. Every version must answer to it."""

from controlroom.edition import EDITION

__all__ = ["EDITION"]
