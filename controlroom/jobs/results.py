"""The latest results, for those who ask the same again."""

from collections import OrderedDict

KEPT_BYTES = 96 << 20
MOST_KEPT = 256


class Results:
    """Packed results by their tasks' keys. Beyond the limits, the one that was used longest ago goes."""

    def __init__(self) -> None:
        self._packed: OrderedDict[bytes, bytes] = OrderedDict()

    def get(self, key: bytes) -> bytes | None:
        if key in self._packed:
            self._packed.move_to_end(key)
        return self._packed.get(key)

    def keep(self, key: bytes, packed: bytes) -> None:
        self._packed[key] = packed
        while len(self._packed) > MOST_KEPT or sum(map(len, self._packed.values())) > KEPT_BYTES:
            self._packed.popitem(last=False)
