"""What a run simulates."""

import zlib

import numpy as np

from cases.readers.series_file import SeriesOptions
from cases.rules import Rules, Strict
from ems.commands import SheddingSettings

STEP_S = 0.1


class Settings(Strict):
    profile: str = "daily"  # or "flat", or a file of time series
    profile_options: SeriesOptions = SeriesOptions()
    noise: bool = True
    agc: bool = True
    protection: bool = True
    shedding: SheddingSettings = SheddingSettings()
    rules: Rules = Rules()


def stream(seed: int, source: str) -> np.random.Generator:
    """Each source of randomness has its own stream, so that switching one off leaves the others as they were."""
    return np.random.default_rng([seed, zlib.crc32(source.encode())])


def lag(time_constant_s: np.ndarray | float, step_s: float = STEP_S) -> np.ndarray:
    """The share of its gap that a first-order lag closes in one step. This is exact, so any lag is stable."""
    return 1 - np.exp(-step_s / np.maximum(time_constant_s, 1e-6))
