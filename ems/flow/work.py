"""A solver's work as a count, so that a budget runs out at the same point on any computer.

The unit is one sweep (a mismatch and a substitution) over one 2x2 block of the factors.
"""

from ems.network.sparsity import Elimination

SWEEPS_PER_FACTORISATION = 2
BATCH = 4  # a sweep of all lanes at once, with its share of setting them up and reading them
CALL = 12_000  # what Python adds around each call of a kernel


def work_of(shape: Elimination, sweeps: int, factorisations: float, is_batch: bool = False) -> int:
    work = CALL + round(len(shape.column) * (sweeps + SWEEPS_PER_FACTORISATION * factorisations))
    return BATCH * work if is_batch else work
