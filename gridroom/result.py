"""What the Python API returns."""

from typing import Any


class Result:
    """A command's JSON object. Its keys are attributes, and its lists of records come back as DataFrames."""

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data

    def to_dict(self) -> dict[str, Any]:
        """Exactly what the command prints with `--json`."""
        return self._data

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._data:
            raise AttributeError(f"this result has no {key!r}")
        value = self._data[key]
        if key == "warnings" or not isinstance(value, list) or not all(isinstance(row, dict) for row in value):
            return value
        import pandas as pd

        frame = pd.DataFrame(value)
        return frame.set_index("id") if "id" in frame else frame

    def __dir__(self) -> list[str]:
        return ["to_dict", *self._data]

    def __repr__(self) -> str:
        parts = (
            f"{key}=<{len(value)}>" if isinstance(value, list | dict) else f"{key}={value!r}"
            for key, value in self._data.items()
        )
        return f"Result({', '.join(parts)})"
