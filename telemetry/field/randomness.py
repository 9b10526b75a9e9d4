"""Each source of randomness has its own stream, so that switching one off leaves the others as they were."""

import zlib

import numpy as np


def stream(seed: int, source: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(source.encode())])
