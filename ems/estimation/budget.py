"""The estimator's work is bounded by a count of factorisations, so that a run repeats on any machine."""


class Budget:
    """How many more factorisations may be made."""

    def __init__(self, left: int, whole: "Budget | None" = None) -> None:
        self.left = left
        self._whole = whole

    def part(self, most: int) -> "Budget":
        """A share, whose spending counts against this budget too."""
        return Budget(min(most, self.left), self)

    def spend(self) -> None:
        self.left -= 1
        if self._whole is not None:
            self._whole.spend()
