"""Samples of how a drift of the climate goes on, given what has been seen of it.

Its state is x = (rough, smooth), and at each step  x ← A x + noise.  With P the covariance that x tends to, n steps
from a known state leave it with the covariance  P - Aⁿ P Aⁿᵀ.  Only the smooth part shows.
"""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.special import ndtr, ndtri

from cases.climate import DRIFT_STEP_S, ROUGH_VARIANCE, SMOOTHING_RATIO, Variation
from cases.model import FloatArray

FARTHEST_SIGMAS = 3.5  # a reading beyond this is not put down to the weather
TINY = 1e-12


class Drifts:
    """By sample and site. At first they are as likely as the climate makes them at `time_s`."""

    def __init__(
        self, random: np.random.Generator, shape: tuple[int, int], variation: Variation, time_s: float
    ) -> None:
        self.random = random
        self.shape = shape
        self.correlation = variation.correlation
        slow = 1 - np.exp(-DRIFT_STEP_S / variation.memory_s)
        fast = 1 - np.exp(-DRIFT_STEP_S * SMOOTHING_RATIO / variation.memory_s)
        self.transition = np.array([[1 - slow, 0], [fast * (1 - slow), 1 - fast]])
        noise = np.sqrt(ROUGH_VARIANCE * slow * (2 - slow)) * np.array([1, fast])
        self.stationary = solve_discrete_lyapunov(self.transition, np.outer(noise, noise))

        _, covariance = self._after(time_s)
        self.sigma = float(np.sqrt(max(covariance[1, 1], TINY)))
        self.rough_per_smooth = covariance[0, 1] / self.sigma**2
        self.rough, self.smooth = self._drawn(covariance)

    def observe(self, low: FloatArray, high: FloatArray) -> None:
        """By site, the smooth part is known to lie between these. They are equal where it can be read."""
        farthest = FARTHEST_SIGMAS * self.sigma
        lowest, highest = (ndtr(bound.clip(-farthest, farthest) / self.sigma) for bound in (low, high))
        seen = self.sigma * ndtri(lowest + (highest - lowest) * ndtr(self.smooth / self.sigma))
        self.rough = self.rough + self.rough_per_smooth * (seen - self.smooth)
        self.smooth = seen

    def advance(self, seconds: float) -> FloatArray:
        transition, covariance = self._after(seconds)
        rough, smooth = self._drawn(covariance)
        self.smooth = transition[1, 0] * self.rough + transition[1, 1] * self.smooth + smooth
        self.rough = transition[0, 0] * self.rough + rough
        return self.smooth

    def _after(self, seconds: float) -> tuple[FloatArray, FloatArray]:
        transition = np.linalg.matrix_power(self.transition, round(seconds / DRIFT_STEP_S))
        return transition, self.stationary - transition @ self.stationary @ transition.T

    def _drawn(self, covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Both parts, by the Cholesky factor of their covariance."""
        first = self._normal()
        rough_sigma = np.sqrt(max(covariance[0, 0], TINY))
        shared = covariance[0, 1] / rough_sigma
        own = np.sqrt(max(covariance[1, 1] - shared**2, 0.0))
        return rough_sigma * first, shared * first + own * self._normal()

    def _normal(self) -> FloatArray:
        common = self.random.standard_normal((self.shape[0], 1))
        own = self.random.standard_normal(self.shape)
        return np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own
