"""The meters themselves: what each makes of a true value, with its noise, its deadband and its faults."""

import numpy as np

from cases.model import FloatArray
from ems.flow.metering import meter_values
from ems.interface.scan import Meters
from telemetry.field.interface import Field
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
        meters = self.meters
        value = meter_values(self.field.flow, self.field.bar_frequency_hz) * self.sign + self.bias
        if self.has_noise:
            value += NOISE_SHARE * meters.sigma * self.random.standard_normal(meters.count) * (value != 0)
        is_within_deadband = (np.abs(value - self.reported) < DEADBAND_SIGMAS * meters.sigma) & (value != 0)
        is_held = self.is_frozen | (is_within_deadband & self.has_noise)
        self.reported = np.where(is_held, self.reported, value)
        return self.reported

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
        flow = self.field.flow
        places = self.fast_places
        true = np.concatenate(
            [self.latest_hz, flow.bar_vm_pu, flow.s_from_mva.real, flow.s_to_mva.real, self.earlier_hz]
        )
        read = np.where(np.isnan(true), 0.0, true) * self.sign[places] + self.bias[places]
        if self.has_noise:
            read += NOISE_SHARE * self.meters.sigma[places] * self.fast_random.standard_normal(len(read)) * (read != 0)
        read = np.where(self.is_frozen[places], self.reported[places], read)
        bar_count = len(self.latest_hz)
        value = np.full(self.meters.count, np.nan)
        value[places[:-bar_count]] = read[:-bar_count]
        return value, read[-bar_count:]

    def _true_angle_deg(self) -> FloatArray:
        return np.degrees(self.field.flow.state.va[self.field.topology.bus_of_bar])
