"""The meters themselves: what each makes of a true value, with its noise, its deadband and its faults."""

from math import isnan, nan

import numpy as np

from cases.model import FloatArray
from ems.flow.metering import meter_values
from ems.interface.scan import Meters
from ems.kernels.marks import inlined, kernel
from telemetry.field.interface import Field
from telemetry.field.measurands import Measurands
from telemetry.field.randomness import stream

NOISE_SHARE = 0.95  # of a meter's stated sigma, which covers its deadband too
DEADBAND_SIGMAS = 0.5
PHASE_SIGMA_DEG = 0.1
FAST_POINTS = (("bus", "frequency_hz"), ("bus", "vm_pu"), ("branch", "p_from_mw"), ("branch", "p_to_mw"))


class Transducers:
    def __init__(self, field: Field, meters: Meters, has_noise: bool, seed: int) -> None:
        self.field = field
        self.meters = meters
        self.has_noise = has_noise
        self.random = stream(seed, "meters")
        self.fast_random = stream(seed, "fast meters")
        self.phase_random = stream(seed, "phase meters")
        self.bias = np.zeros(meters.count)
        self.sign = np.ones(meters.count)
        self.is_frozen = np.zeros(meters.count, dtype=bool)
        self.reported = meter_values(field.flow, field.bar_frequency_hz)
        self.reported_deg = self._true_angle_deg()
        self.earlier_hz = field.bar_frequency_hz
        self.latest_hz = field.bar_frequency_hz
        # The fast points, and then the frequency meters again for their earlier sample.
        self.fast_places = np.concatenate([meters.places(*point) for point in (*FAST_POINTS, FAST_POINTS[0])])

    def sample(self) -> None:
        """Each step, since the frequency transducers remember the step before."""
        self.earlier_hz = self.latest_hz
        self.latest_hz = self.field.bar_frequency_hz

    def read(self) -> FloatArray:
        """Every meter, for a scan."""
        count = self.meters.count
        noise = self.random.standard_normal(count) if self.has_noise else np.zeros(count)
        value = meter_values(self.field.flow, self.field.bar_frequency_hz)
        self._read(value, noise)
        self.reported = value
        return value

    @kernel
    def _read(self, value: FloatArray, noise: FloatArray) -> None:
        """Overwrites each true value with its reading."""
        for place in range(len(value)):
            read = _reading(self, place, value[place], noise[place])
            is_within_deadband = abs(read - self.reported[place]) < DEADBAND_SIGMAS * self.meters.sigma[place]
            value[place] = self.reported[place] if self.has_noise and read and is_within_deadband else read

    def read_angle_deg(self) -> FloatArray:
        """By bar. Phase comes from the voltage meter: it freezes with it, and turns half round if that is reversed."""
        of_voltage = self.meters.of("bus", "vm_pu")
        angle_deg = self._true_angle_deg() + 180.0 * (self.sign[of_voltage] < 0)
        if self.has_noise:
            angle_deg += PHASE_SIGMA_DEG * self.phase_random.standard_normal(len(angle_deg))
        self.reported_deg = np.where(self.is_frozen[of_voltage], self.reported_deg, angle_deg)
        return self.reported_deg

    def read_fast(self) -> tuple[FloatArray, FloatArray]:
        """By meter, with no deadband, and NaN for all but FAST_POINTS; and by bar, the frequency a step ago."""
        count = len(self.fast_places)
        noise = self.fast_random.standard_normal(count) if self.has_noise else np.zeros(count)
        value = np.empty(self.meters.count)
        earlier_hz = np.empty(len(self.earlier_hz))
        self._read_fast(self.field.measurands, noise, value, earlier_hz)
        return value, earlier_hz

    @kernel
    def _read_fast(self, true: Measurands, noise: FloatArray, value: FloatArray, earlier_hz: FloatArray) -> None:
        for place in range(len(value)):
            value[place] = nan
        point = 0
        for values in (self.latest_hz, true.bar_vm_pu, true.p_from_mw, true.p_to_mw):  # as in FAST_POINTS
            for row in range(len(values)):
                value[self.fast_places[point]] = _reading(self, self.fast_places[point], values[row], noise[point])
                point += 1
        for bar in range(len(earlier_hz)):
            earlier_hz[bar] = _reading(self, self.fast_places[point + bar], self.earlier_hz[bar], noise[point + bar])

    def _true_angle_deg(self) -> FloatArray:
        return np.degrees(self.field.flow.state.va[self.field.topology.bus_of_bar])


@inlined
def _reading(transducers: Transducers, place: int, true: float, noise: float) -> float:
    """A meter on dead equipment has no noise."""
    if transducers.is_frozen[place]:
        return transducers.reported[place]
    read = (0.0 if isnan(true) else true) * transducers.sign[place] + transducers.bias[place]
    return read + NOISE_SHARE * transducers.meters.sigma[place] * noise if read else read
