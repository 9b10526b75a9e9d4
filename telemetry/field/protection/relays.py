"""Protection. Each relay looks at every solution of the network. To add one, list its class in RELAYS."""

from contextlib import suppress

import numpy as np

from cases.ids import Element, find
from cases.messages import Message, counted, msg
from cases.model import BoolArray, FloatArray, RemedialScheme
from ems.interface.commands import RefusedError
from ems.interface.scan import UNDER_FREQUENCY, UNDER_VOLTAGE
from ems.kernels.lanes import maximum
from ems.kernels.marks import kernel
from telemetry.field.blocks import largest_size
from telemetry.field.conditions import holds
from telemetry.field.interface import Field
from telemetry.field.protection.switching import Switching

COOLING_SHARE = 0.5  # an overload relay resets at up to this share of one trip per T
NORMAL_LOW_PU = 0.93
LOWEST_SCALE = 0.5  # of an under-voltage relay's setting
HEAT_AFTER_TRIP = 0.5  # so a line that is reclosed onto the same overload trips sooner
_AT_REST = np.zeros(1)


class Relay:
    """`timer_s` says how long each of its elements has been picked up."""

    def __init__(self, field: Field, switching: Switching) -> None:
        self.field = field
        self.switching = switching
        self.grid = field.grid
        self.rules = field.grid.rules
        self.timer_s: FloatArray = _AT_REST
        self.elapsed_s = 0.0

    def advance(self, elapsed_s: float) -> None:
        self.elapsed_s = elapsed_s
        self.act()

    def act(self) -> None:
        raise NotImplementedError

    def timed_out(self, is_picked_up: BoolArray, delay_s: FloatArray | float) -> BoolArray:
        """True once, in the step in which an element's delay runs out."""
        before_s = self.timer_s
        self.timer_s = (before_s + self.elapsed_s) * is_picked_up
        return (self.timer_s > delay_s + 1e-9) & (before_s <= delay_s + 1e-9)

    def is_idle(self, is_any_picked_up: bool) -> bool:
        """With nothing picked up its timers go back to zero, and there is no more to do."""
        if not is_any_picked_up:
            self.timer_s = _AT_REST
        return not is_any_picked_up

    def trip(self, element_id: str, cause: str) -> None:
        with suppress(RefusedError):  # an earlier trip in this step has already opened it
            self.switching.trip(find(self.grid, element_id), cause)
            self.field.relay_trips += 1


class Overload(Relay):
    """Inverse time: t = T / (x² - 1), with x the loading over the pickup."""

    def __init__(self, field: Field, switching: Switching) -> None:
        super().__init__(field, switching)
        rating_mva = self.grid.branches.rating_mva("b")
        self.pickup_mva = np.where(rating_mva > 0, rating_mva * self.rules.overload_pickup, np.inf)
        self.heat = np.zeros(len(rating_mva))
        self.rate_per_s = np.zeros(len(rating_mva))

    def trip_in_s(self) -> FloatArray:
        self._heat_up(self.field.measurands.loading_mva, self.rules.overload_time_s, 0.0)
        rate = self.rate_per_s
        return np.divide(1 - self.heat, rate, out=np.full(len(rate), np.inf), where=rate > 0)

    @kernel
    def _heat_up(self, loading_mva: FloatArray, time_s: float, elapsed_s: float) -> float:
        """Returns the most heat that any has."""
        hottest = 0.0
        for row in range(len(loading_mva)):
            multiple = loading_mva[row] / self.pickup_mva[row]
            excess = multiple * multiple - 1
            self.rate_per_s[row] = maximum(excess, COOLING_SHARE * excess) / time_s
            self.heat[row] = maximum(self.heat[row] + self.rate_per_s[row] * elapsed_s, 0.0)
            hottest = maximum(hottest, self.heat[row])
        return hottest

    def act(self) -> None:
        if self._heat_up(self.field.measurands.loading_mva, self.rules.overload_time_s, self.elapsed_s) >= 1:
            # One at a time: its loss may relieve the others.
            row = int(np.argmax(self.heat))
            self.heat[row] = HEAT_AFTER_TRIP
            self.trip(
                self.grid.branches.id[row],
                msg(
                    "overload relay, at {loading_pct:.0f}% of rating A", loading_pct=self.field.flow.loading_pct()[row]
                ),
            )


class UnitFrequency(Relay):
    """Units leave the system outside their frequency-time envelope."""

    def __init__(self, field: Field, switching: Switching) -> None:
        super().__init__(field, switching)
        self.edge_hz, self.delay_s = np.array(self.rules.unit_envelope).reshape(-1, 2).T[:, :, None]
        self.nearest_edge_hz = float(np.abs(self.edge_hz).min(initial=np.inf))

    def act(self) -> None:
        field = self.field
        if self.is_idle(largest_size(field.unit_delta_f_hz) > self.nearest_edge_hz):
            return
        is_outside = (field.unit_delta_f_hz * np.sign(self.edge_hz) > np.abs(self.edge_hz)) & field.topology.gen_live
        causes: dict[Element, str] = {}
        for row in np.flatnonzero(self.timed_out(is_outside, self.delay_s).any(axis=0)):
            speed_hz = field.unit_delta_f_hz[row]
            f_hz = self.grid.frequency_hz + speed_hz
            unit = find(self.grid, self.grid.generators.id[row])
            if speed_hz < 0:
                causes[unit] = msg("under-frequency relay, at {f_hz:.2f} Hz", f_hz=f_hz)
            else:
                causes[unit] = msg("over-frequency relay, at {f_hz:.2f} Hz", f_hz=f_hz)
        if causes:
            self.switching.trip_together(causes)
            field.relay_trips += len(causes)


class _Stages(Relay):
    """Each stage holds its own share of every load, and can act again only once that share is back on."""

    layer = 0
    title = ""

    def shed(
        self, is_picked_up: BoolArray, delay_s: FloatArray | float, share_pct: FloatArray, settings: list[Message]
    ) -> None:
        field = self.field
        is_due = self.timed_out(is_picked_up & field.topology.load_live, delay_s)
        for stage in np.flatnonzero(is_due.any(axis=1)):
            # Its share is of what others have left on: in a black start, of what has been picked up.
            held = field.demand.off_share[self.layer]
            mine = field.demand.on_share + field.demand.off_share[self.layer]
            missing = (share_pct[: stage + 1].sum() / 100 * mine - held).clip(0, share_pct[stage] / 100 * mine)
            shed_mw = field.demand.shed(self.layer, np.where(missing > 1e-9, missing, 0) * is_due[stage])
            if shed_mw.any():
                where = (
                    self.grid.loads.name[np.argmax(shed_mw)]
                    if np.count_nonzero(shed_mw) == 1
                    else counted("{count} load", "{count} loads", int(np.count_nonzero(shed_mw)))
                )
                text = msg(
                    "{relay} stage {stage} ({setting}) shed {p_mw:,.0f} MW at {where}",
                    relay=self.title,
                    stage=stage + 1,
                    setting=settings[stage],
                    p_mw=shed_mw.sum(),
                    where=where,
                )
                field.log("relay", self.grid.loads.id[np.argmax(shed_mw)], text)
                field.settle()


class UnderFrequency(_Stages):
    layer = UNDER_FREQUENCY
    title = msg("Under-frequency")

    def __init__(self, field: Field, switching: Switching) -> None:
        super().__init__(field, switching)
        self.below_hz, self.share_pct = np.array(self.rules.frequency_stages).reshape(-1, 2).T
        self.settings = [msg("{f_hz:g} Hz", f_hz=hz) for hz in self.below_hz]
        self.first_stage_hz = float(self.below_hz.max(initial=0))

    def act(self) -> None:
        lowest_hz = self.grid.frequency_hz + min(self.field.island_delta_f_hz.tolist(), default=0.0)
        if self.is_idle(lowest_hz < self.first_stage_hz):
            return
        frequency_hz = self.field.bus_frequency_hz[self.field.topology.load_bus]
        self.shed(frequency_hz < self.below_hz[:, None], self.rules.frequency_stage_s, self.share_pct, self.settings)


class UnderVoltage(_Stages):
    layer = UNDER_VOLTAGE
    title = msg("Under-voltage")

    def __init__(self, field: Field, switching: Switching) -> None:
        super().__init__(field, switching)
        below_pu, self.delay_s, self.share_pct = np.array(self.rules.voltage_stages).reshape(-1, 3).T
        self.settings = [msg("{v_pu:g} pu", v_pu=pu) for pu in below_pu]
        # Where a load normally runs below NORMAL_LOW_PU, its relay is set lower in proportion.
        start_vm_pu = field.flow.vm_pu[field.topology.load_bus]
        scale = np.clip(start_vm_pu / NORMAL_LOW_PU, LOWEST_SCALE, 1.0)
        self.below_pu = below_pu[:, None] * np.where(field.topology.load_live, scale, 1.0)
        self.first_stage_pu = float(below_pu.max(initial=0))

    def act(self) -> None:
        if self.is_idle(self.field.measurands.lowest_bus_pu < self.first_stage_pu):
            return
        vm_pu = self.field.flow.vm_pu[self.field.topology.load_bus]
        self.shed(vm_pu < self.below_pu, self.delay_s[:, None], self.share_pct, self.settings)


class RemedialSchemes(Relay):
    """The case's own: conditions, a delay, and what to trip."""

    def act(self) -> None:
        schemes = self.grid.schemes
        is_met = [self._is_met(scheme) for scheme in schemes]
        if self.is_idle(any(is_met)):
            return
        delay_s = np.array([scheme.delay_s for scheme in schemes])
        for number in np.flatnonzero(self.timed_out(np.array(is_met), delay_s)):
            for element_id in schemes[number].trip:
                self.trip(element_id, msg("remedial scheme {scheme}", scheme=schemes[number].name))

    def _is_met(self, scheme: RemedialScheme) -> bool:
        return all(holds(self.field, condition) for condition in scheme.conditions)


RELAYS: tuple[type[Relay], ...] = (Overload, RemedialSchemes, UnderFrequency, UnderVoltage, UnitFrequency)
