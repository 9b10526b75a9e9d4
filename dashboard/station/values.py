"""The classes and texts that make a station's drawing show a state.

Classes are for the bars, the other nodes, the switches and the circuits, in the yard's order. Texts are for each bar,
each switch's sign, each metered switch and each circuit.
"""

from math import isnan, sqrt
from typing import NamedTuple

import numpy as np

from cases.messages import joined, msg_in
from cases.model import ComplexArray
from dashboard.oneline.values import AT_RATING_PCT, HIGH_LOADING_PCT, is_outside_limits, quality_marks, remark_on
from dashboard.parts import freshness
from dashboard.station.yard import Busbar, Feeder, Yard
from ems.interface.scan import AWAITS_RECLOSING, NO_LOCKOUT
from ems.records import Record
from ems.snapshot import Snapshot

SWITCH_TEXTS = 2  # MW and A
CIRCUIT_TEXTS = 4  # MW, Mvar, A, and its state or its loading
UNKNOWN = "–"
DEAD = msg_in("of a section", "dead")
EARTHED = msg_in("of a section", "earthed")
LIVE_AND_OPEN = msg_in("of a circuit's end", "open, live")
LOCKED_OUT = msg_in("of a circuit's end", "locked out")
RECLOSING = msg_in("of a circuit's end", "reclosing")
LOCKOUT_SIGN = "L"


class Places(NamedTuple):
    """Where each kind starts, among the classes and among the texts. The bars come first in both."""

    node_class: int
    switch_class: int
    circuit_class: int
    sign_text: int
    flow_text: int
    circuit_text: int

    @classmethod
    def of(cls, yard: Yard) -> "Places":
        classes = np.cumsum([len(yard.bars), len(yard.nodes), len(yard.switches)])
        texts = np.cumsum([len(yard.bars), len(yard.switches), SWITCH_TEXTS * len(yard.metered_switches)])
        return cls(*classes.tolist(), *texts.tolist())


def station_values(snapshot: Snapshot, yard: Yard, colours: list[int]) -> Record:
    """`colours` are the islands', by their numbers."""
    state = _State(snapshot, yard, colours)
    bars = [state.of_bar(bar) for bar in yard.bars]
    switches = [state.of_switch(row) for row in yard.switches.tolist()]
    circuits = [state.of_circuit(feeder) for feeder in yard.feeders]
    nodes = [_Shown([*state.of_node(node), state.silence], []) for node in yard.nodes]
    texts = [text for each in (*bars, *switches) for text in each.texts]
    texts += [text for row in yard.metered_switches for text in state.through(row)]
    texts += [text for each in circuits for text in each.texts]
    classes = [" ".join(" ".join(each.classes).split()) for each in (*bars, *nodes, *switches, *circuits)]
    return {"station": yard.id, "classes": classes, "texts": texts, "remark": remark_on(snapshot)}


class _Shown(NamedTuple):
    classes: list[str]
    texts: list[str]


class _State:
    def __init__(self, snapshot: Snapshot, yard: Yard, colours: list[int]) -> None:
        self.snapshot = snapshot
        self.grid = snapshot.grid
        self.yard = yard
        self.colours = colours
        self.flow = snapshot.shown_flow
        self.topology = self.flow.network.topology
        self.base_kv = float(self.grid.buses.base_kv[yard.station])
        self.marks = quality_marks(snapshot)
        is_silent = freshness.is_silent(snapshot, np.array([yard.station]))[0]
        self.silence = "stale" if is_silent or freshness.of_readings(snapshot) == freshness.STALE else ""
        self.digits = 0 if np.abs(self.grid.loads.p_mw).sum() > 100 else 2
        self.switch_mva = self._switch_flows()
        self.loading_pct = {rating: self.flow.loading_pct(rating) for rating in "ab"}

    def _switch_flows(self) -> dict[int, complex]:
        """No meter reads them, so without an estimate they are not known."""
        rows = self.yard.metered_switches
        if self.snapshot.is_raw or not rows:
            return dict.fromkeys(rows, complex(np.nan))
        buses = self.topology.bus_of_node[self.grid.switchgear.switches.node_a[rows]]
        s_mva = self.flow.switch_mva(np.isin(np.arange(self.topology.bus_count), buses))
        return dict(zip(rows, s_mva[rows].tolist(), strict=True))

    def of_node(self, node: int) -> list[str]:
        topology = self.topology
        if topology.node_live[node]:
            return ["live", f"island{self.colours[topology.island[topology.bus_of_node[node]]]}"]
        return ["earthed" if topology.node_earthed[node] else "dead"]

    def of_bar(self, bar: Busbar) -> _Shown:
        classes = [*self.of_node(bar.node), self.marks["bus"][bar.row]]
        sign = self.marks["signs"]["bus"][bar.row]
        if "live" not in classes:
            return _Shown(classes, [joined("", [EARTHED if "earthed" in classes else DEAD, sign])])
        vm_pu = self._vm_pu(bar.node)
        is_outside = is_outside_limits(self.grid, vm_pu, bar.row)
        voltage = f"{vm_pu * self.base_kv:.1f} kV" if self.base_kv else f"{vm_pu:.3f} pu"
        return _Shown([*classes, "broken" * bool(is_outside)], [voltage + "!" * bool(is_outside) + sign])

    def of_switch(self, row: int) -> _Shown:
        """It is live if either side is, and earthed only if both are."""
        switches = self.grid.switchgear.switches
        sides = [self.of_node(switches.node_a[row]), self.of_node(switches.node_b[row])]
        state = min(sides, key=lambda side: ("live", "dead", "earthed").index(side[0]))
        is_suspect = row in self.snapshot.assessment.wrong_switches
        is_locked = self._lockout(row) not in (NO_LOCKOUT, AWAITS_RECLOSING)
        classes = ["closed" if self.topology.closed[row] else "open", *state, self.silence]
        classes += ["suspect" * is_suspect, "locked" * is_locked]
        if row in self.switch_mva:
            classes.append(self._way(self.switch_mva[row].real, "reversed", "still"))
        return _Shown(classes, [LOCKOUT_SIGN * is_locked + "?" * is_suspect])

    def through(self, row: int) -> list[str]:
        if not self.topology.closed[row]:
            return [""] * SWITCH_TEXTS
        s_mva = self.switch_mva[row]
        sign = "~" * bool(self.silence)
        amperes = self._amperes(s_mva, self.grid.switchgear.switches.node_a[row])
        return [f"{self._number(s_mva.real)}{sign} MW", "" if amperes == UNKNOWN else f"{amperes} A"]

    def of_circuit(self, feeder: Feeder) -> _Shown:
        """Its flow is forward when it leaves the station."""
        s_mva = self._taken_mva(feeder)
        is_on = self.topology.merging.is_on[feeder.terminal]
        lockout = self._lockout(self.grid.switchgear.switch_of_terminal[feeder.terminal])
        mark, sign = self._quality(feeder)
        state = self.of_node(feeder.node)
        level, loading = self._loading(feeder) if is_on and "live" in state else ("", "")
        classes = ["connected" if is_on else "open", *state, mark, level]
        classes.append("locked" * (lockout not in (NO_LOCKOUT, AWAITS_RECLOSING)))
        classes += [self._way(s_mva.real, "reversed", "still"), self._way(s_mva.imag, "q-reversed", "q-still")]
        readings = [self._number(s_mva.real) + sign, self._number(s_mva.imag), self._amperes(s_mva, feeder.node)]
        return _Shown(classes, [*readings, _word_for(state[0], is_on, lockout) or loading])

    def _quality(self, feeder: Feeder) -> tuple[str, str]:
        if self.silence:
            return self.silence, "~"
        signs = self.marks["signs"].get(feeder.kind)
        return self.marks[feeder.kind][feeder.row], "" if signs is None else signs[feeder.row]

    def _loading(self, feeder: Feeder) -> tuple[str, str]:
        if feeder.kind != "branch" or isnan(a_pct := self.loading_pct["a"][feeder.row]):
            return "", ""
        if self.loading_pct["b"][feeder.row] > AT_RATING_PCT:
            return "broken", f"{a_pct:.0f}%!!"
        if a_pct > AT_RATING_PCT:
            return "over", f"{a_pct:.0f}%!"
        return "near" if a_pct >= HIGH_LOADING_PCT else "", f"{a_pct:.0f}%"

    def _taken_mva(self, feeder: Feeder) -> complex:
        flow = self.flow
        if feeder.kind == "gen":
            return -complex(flow.gen_p_mw[feeder.row], flow.gen_q_mvar[feeder.row])
        by_row: ComplexArray
        if feeder.kind == "branch":
            by_row = flow.s_from_mva if feeder.terminal == feeder.row else flow.s_to_mva
        else:
            by_row = flow.s_load_mva if feeder.kind == "load" else flow.s_shunt_mva
        return complex(by_row[feeder.row])

    def _lockout(self, switch: int) -> int:
        lockout = self.snapshot.scan.plant.lockout
        return int(lockout[switch]) if len(lockout) else NO_LOCKOUT

    def _vm_pu(self, node: int) -> float:
        return float(self.flow.vm_pu[self.topology.bus_of_node[node]]) if self.topology.node_live[node] else 0.0

    def _amperes(self, s_mva: complex, node: int) -> str:
        """I = S / (√3 V)"""
        if not self.base_kv or isnan(s_mva.real):
            return UNKNOWN
        v_kv = self._vm_pu(node) * self.base_kv
        return f"{1000 * abs(s_mva) / (sqrt(3) * v_kv) if v_kv else 0:.0f}"

    def _number(self, power: float) -> str:
        return UNKNOWN if isnan(power) else f"{abs(power):.{self.digits}f}"

    def _way(self, power: float, backwards: str, still: str) -> str:
        """What reads as 0 has no direction."""
        if isnan(power) or not round(power, self.digits):
            return still
        return backwards if power < 0 else ""


def _word_for(state: str, is_on: bool, lockout: int) -> str:
    """Empty for a circuit that is in service."""
    if state == "earthed":
        return EARTHED
    if lockout != NO_LOCKOUT:
        return RECLOSING if lockout == AWAITS_RECLOSING else LOCKED_OUT
    if state == "dead":
        return DEAD
    return "" if is_on else LIVE_AND_OPEN
