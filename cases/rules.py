"""Operating limits and relay settings. A case file or a scenario can change any of them under `rules`."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

USUAL_SCAN_S = 2.0


def _in_tenths(seconds: float) -> float:
    if abs(seconds - round(seconds, 1)) > 1e-9:
        raise ValueError("`scan_s` must be a whole number of tenths of a second")
    return round(seconds, 1)


Positive = Annotated[float, Field(gt=0)]
ScanPeriod = Annotated[float, Field(ge=1, le=10), AfterValidator(_in_tenths)]


class Strict(BaseModel):
    """Data from a user: no unknown keys, no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _rule(default: float, meaning: str) -> Any:
    return Field(default=default, ge=0, description=meaning)


class Rules(Strict):
    """The defaults are for 60 Hz; `for_frequency` gives those for 50 Hz."""

    scan_s: ScanPeriod = Field(default=USUAL_SCAN_S, description="Time between two scans, from 1 to 10 s")
    alert_hz: float = _rule(0.2, "Frequency error that is an alert")
    emergency_hz: float = _rule(0.5, "Frequency error that is an emergency")
    sustained_s: float = _rule(0.0, "Time for which a frequency error must last to count")
    alert_for_s: float = _rule(300.0, "Time that reserve has to end a low-frequency alert, or shedding is advised")
    emergency_for_s: float = _rule(60.0, "The same for a low-frequency emergency")
    outage_hz: float = _rule(0.5, "Largest settled frequency error allowed after an outage")
    rating_b_s: float = _rule(900.0, "Time for which a flow may stay between ratings A and B")
    voltage_drop_pu: float = _rule(0.0, "Largest voltage drop allowed after an outage; 0 for no limit")
    opi_exponent: int = Field(default=1, ge=1, le=8, description="n in the overload performance index")
    loading_deadband_pct: float = _rule(2.0, "A loading alarm returns this far under its limit")
    voltage_deadband_pu: float = _rule(0.005, "A voltage alarm returns this far inside its limit")
    frequency_deadband_hz: float = _rule(0.01, "A frequency alarm returns this far inside its limit")
    alarm_delay_s: float = _rule(6.0, "Time for which a breach smaller than its deadband must last")
    arming_pct: float = _rule(2.0, "Estimated deficit, in % of load, that arms merit-list shedding")
    frequency_stages: tuple[tuple[Positive, Positive], ...] = Field(
        default=((59.3, 5.0), (59.1, 5.0), (58.9, 5.0), (58.7, 5.0), (58.5, 5.0)),
        description="Under-frequency relay stages: Hz, and % of each load",
    )
    frequency_stage_s: float = _rule(0.2, "Delay of an under-frequency stage")
    voltage_stages: tuple[tuple[Positive, Positive, Positive], ...] = Field(
        default=((0.88, 3.0, 5.0), (0.88, 6.0, 5.0), (0.85, 9.0, 10.0)),
        description="Under-voltage relay stages: pu, delay in s, and % of the load",
    )
    unit_envelope: tuple[tuple[float, Positive], ...] = Field(
        default=((-1.6, 60.0), (-2.2, 7.5), (-3.0, 0.3), (1.6, 30.0), (3.0, 0.3)),
        description="A unit trips beyond each frequency error (Hz) after its time (s)",
    )
    overload_pickup: float = _rule(1.05, "Overload relays time above this multiple of rating B")
    overload_time_s: Positive = Field(default=60.0, description="T in the relay's curve, t = T / (x² - 1)")
    sync_angle_deg: float = _rule(20.0, "Synchronism check: largest angle across a breaker")
    sync_slip_hz: float = _rule(0.1, "Synchronism check: largest difference of frequency")
    sync_voltage_pu: float = _rule(0.1, "Synchronism check: largest difference of voltage")
    reclose_s: float = _rule(5.0, "Dead time before a faulted line recloses")
    breaker_failure_s: float = _rule(0.2, "Wait before a stuck breaker's busbar is cleared")
    cold_load_rise_s: Positive = Field(
        default=1800.0, description="Time constant with which a dead load grows to double"
    )
    cold_load_decay_s: Positive = Field(default=600.0, description="Time constant with which cold load decays")

    @classmethod
    def for_frequency(cls, frequency_hz: float) -> "Rules":
        if frequency_hz == 60:
            return cls()
        stages = tuple((round(49.0 - 0.2 * stage, 1), 7.5) for stage in range(6))
        envelope = ((-2.5, 0.3), (1.5, 30.0), (2.5, 0.3))
        return cls(alert_hz=0.1, emergency_hz=0.2, sustained_s=30.0, frequency_stages=stages, unit_envelope=envelope)

    def is_due(self, every_s: float, time_s: float) -> bool:
        """Whether the scan at `time_s` is the first at or after a multiple of `every_s`."""
        return (time_s + 1e-6) % every_s < self.scan_s

    def overridden_by(self, other: "Rules") -> "Rules":
        """These rules, with those that `other` states outright."""
        return self.model_copy(update={name: getattr(other, name) for name in other.model_fields_set})
