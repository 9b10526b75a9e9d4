"""Buses, branches, units, loads and shunts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cases.model.table import BoolArray, ComplexArray, FloatArray, IntArray, Table, TextArray, column

JUMPER_PU_PER_MVA = 1e-8  # the reactance that stands for none: 1,000 Mvar through it drop 1e-5 pu
SYNCHRONOUS_KINDS = ("steam", "gas", "hydro")
INVERTER_KINDS = ("wind", "solar", "battery", "dc_link", "svc")
_NONE_FOR_AN_SVC = ("p_mw", "p_min_mw", "p_max_mw", "rating_mw", "is_slack", "on_agc", "auto_start", "black_start")


@dataclass(frozen=True, eq=False)
class Buses(Table):
    """Metered busbars. The second bar of a double-busbar station is a row of its own with the same number.

    A ring or a breaker-and-a-half station is one row, which stands for all of its sections.
    """

    number: IntArray = column(0, "Number in the file", fixed=True)
    base_kv: FloatArray = column(0.0, "Nominal voltage; 0 if unknown", low=0)
    area: IntArray = column(1, "Control area")
    zone: IntArray = column(1, "Zone")
    owner: IntArray = column(1, "Owner")
    vm_pu: FloatArray = column(1.0, "Stored voltage, the power flow's first guess", low=0)
    va_deg: FloatArray = column(0.0, "Stored angle")
    v_min_pu: FloatArray = column(0.9, "Lowest allowed voltage", low=0)
    v_max_pu: FloatArray = column(1.1, "Highest allowed voltage", low=0)
    substation: TextArray = column("", "Name of the site that it shares with other voltage levels")
    group: IntArray = column(-1, "Position of the transformer or line that it is inside; -1 for none", fixed=True)


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """Lines and transformers: a pi section behind an ideal transformer at the from end."""

    from_bus: IntArray = column(0, "Position of the from bus", fixed=True)
    to_bus: IntArray = column(0, "Position of the to bus", fixed=True)
    in_service: BoolArray = column(True, "Breakers start closed")
    from_closed: BoolArray = column(True, "If it is in service, its from end starts closed")
    to_closed: BoolArray = column(True, "If it is in service, its to end starts closed")
    is_transformer: BoolArray = column(False, "Rated by MVA rather than by current")
    is_tie: BoolArray = column(False, "It has no impedance, so the buses that it joins are solved as one", fixed=True)
    switch_kind: TextArray = column("", "For a tie that is just one switch, the kind of that switch", fixed=True)
    group: IntArray = column(-1, "Position of the group that it trips with; -1 for none", fixed=True)
    r_pu: FloatArray = column(0.0, "Series resistance")
    x_pu: FloatArray = column(0.0, "Series reactance")
    b_pu: FloatArray = column(0.0, "Total charging susceptance")
    g_from_pu: FloatArray = column(0.0, "Shunt conductance at the from terminal")
    b_from_pu: FloatArray = column(0.0, "Shunt susceptance at the from terminal")
    g_to_pu: FloatArray = column(0.0, "Shunt conductance at the to terminal")
    b_to_pu: FloatArray = column(0.0, "Shunt susceptance at the to terminal")
    ratio: FloatArray = column(1.0, "Off-nominal turns ratio", low=0.01)
    shift_deg: FloatArray = column(0.0, "Phase shift")
    rating_a_mva: FloatArray = column(0.0, "Continuous rating; 0 for none", low=0)
    rating_b_mva: FloatArray = column(0.0, "Rating after an outage; 0 for rating A", low=0)
    rating_c_mva: FloatArray = column(0.0, "Rating for minutes; 0 for rating B", low=0)
    opi_weight: FloatArray = column(1.0, "Weight w in the overload performance index", low=0)
    tcsc_min_x_pu: FloatArray = column(np.nan, "Least net reactance, if it has a series compensator")
    tcsc_max_x_pu: FloatArray = column(np.nan, "Greatest net reactance, if it has a series compensator")
    tap_step: FloatArray = column(0.0, "Change of ratio per tap; 0 for no tap changer", low=0)
    ratio_min: FloatArray = column(0.9, "Lowest ratio", low=0.01)
    ratio_max: FloatArray = column(1.1, "Highest ratio", low=0.01)
    tap_holds_from: BoolArray = column(False, "The tap changer holds the from bus, not the to bus")
    v_low_pu: FloatArray = column(0.98, "The tap changer raises voltage below this", low=0)
    v_high_pu: FloatArray = column(1.04, "The tap changer lowers voltage above this", low=0)
    delay_s: FloatArray = column(30.0, "Wait before each tap", low=0)
    tap_bus: IntArray = column(-1, "Position of the remote bus that the tap changer holds; -1 for none", fixed=True)
    tap_is_automatic: BoolArray = column(True, "The tap changer moves by itself")
    tap_is_continuous: BoolArray = column(False, "The ratio or the shift moves smoothly, not in steps")
    shift_step_deg: FloatArray = column(0.0, "Change of phase shift per tap; 0 for no phase shifter", low=0)
    shift_min_deg: FloatArray = column(-30.0, "Lowest phase shift")
    shift_max_deg: FloatArray = column(30.0, "Highest phase shift")
    p_low_mw: FloatArray = column(np.nan, "The phase shifter keeps the from end's MW above this, if it is given")
    p_high_mw: FloatArray = column(np.nan, "The phase shifter keeps the from end's MW below this, if it is given")
    rests_at_start: BoolArray = column(False, "In a run, its band is widened to hold the state that it starts in")

    def untied(self, rows: IntArray | int) -> "Branches":
        """With these rows as branches like any other."""
        return replace(self, is_tie=self.is_tie & ~np.isin(np.arange(len(self)), rows))

    def rating_mva(self, which: str) -> FloatArray:
        """Rating "a", "b" or "c". A missing one falls back to the next lower; 0 means unrated."""
        rating = self.rating_a_mva
        for higher in (self.rating_b_mva, self.rating_c_mva)[: "abc".index(which)]:
            rating = np.where(higher > 0, higher, rating)
        return rating


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """Units of every kind, batteries and the ends of DC links included."""

    bus: IntArray = column(0, "Position of the bus", fixed=True)
    in_service: BoolArray = column(True, "Starts running")
    kind: TextArray = column("steam", "Prime mover", choices=SYNCHRONOUS_KINDS + INVERTER_KINDS)
    p_mw: FloatArray = column(0.0, "Output")
    q_mvar: FloatArray = column(0.0, "Reactive output when it does not regulate")
    p_min_mw: FloatArray = column(0.0, "Least output; negative for a battery")
    p_max_mw: FloatArray = column(0.0, "Greatest output; for wind and solar, the nominal power")
    q_min_mvar: FloatArray = column(0.0, "Least reactive output")
    q_max_mvar: FloatArray = column(0.0, "Greatest reactive output")
    is_slack: BoolArray = column(False, "Takes up the imbalance in a single-slack power flow")
    regulates: BoolArray = column(True, "Holds a voltage")
    regulated_bus: IntArray = column(-1, "Position of the bus whose voltage it holds; -1 for its own", fixed=True)
    regulation_share: FloatArray = column(1.0, "Weight among buses that hold the same voltage", low=0.001)
    v_set_pu: FloatArray = column(1.0, "Voltage set point", low=0.01)
    unlimited_v_set_pu: FloatArray = column(np.nan, "Set point with no reactive limits, if that differs", fixed=True)
    voltage_droop_pu: FloatArray = column(0.0, "Voltage given up per rating of extra Mvar, in the field", low=0)
    rating_mw: FloatArray = column(0.0, "Base of droop, damping and inertia; 0 for `p_max_mw`", low=0)
    machine_mva: FloatArray = column(0.0, "MBASE, the base of values in a .dyr file; 0 for the system's base", low=0)
    droop_pu: FloatArray = column(0.05, "Governor droop R; 0 for no governor", low=0)
    damping_pu: FloatArray = column(0.0, "Damping D", low=0)
    inertia_s: FloatArray = column(4.0, "Inertia constant H; inverters have none", low=0)
    deadband_hz: FloatArray = column(0.0, "Governor deadband", low=0)
    servo_s: FloatArray = column(0.3, "Lag of the valve, gate or inverter", low=0)
    turbine_s: FloatArray = column(6.0, "Lag of the reheater or gas turbine", low=0)
    fast_share: FloatArray = column(0.3, "Share of steam power made ahead of the reheater", low=0, high=1)
    transient_droop_pu: FloatArray = column(0.3, "Hydro transient droop", low=0)
    reset_s: FloatArray = column(6.0, "Hydro reset time", low=0.01)
    water_s: FloatArray = column(1.0, "Hydro water starting time", low=0)
    valve_pu_per_s: FloatArray = column(0.2, "Fastest valve or gate travel", low=0.0001)
    ramp_pct_per_min: FloatArray = column(5.0, "Fastest change of set point, in % of rating", low=0.0001)
    available_mw: FloatArray = column(np.nan, "Power that wind or sun offers at the start; `p_mw` if not given", low=0)
    holds_reserve: BoolArray = column(False, "Wind or solar responds to frequency")
    reserve_pct: FloatArray = column(
        10.0, "Capacity that dispatch keeps free; for wind and solar, only if it holds reserve", low=0, high=100
    )
    energy_mwh: FloatArray = column(np.inf, "Battery capacity", low=0.001)
    charge_pct: FloatArray = column(50.0, "Battery state of charge at the start", low=0, high=100)
    on_agc: BoolArray = column(True, "Follows AGC and economic dispatch")
    cost_usd_per_mwh: FloatArray = column(np.nan, "Marginal cost at no load; if not given, the case's dispatch is kept")
    cost_rise_usd_per_mwh: FloatArray = column(10.0, "Rise of marginal cost from no load to full load", low=0.001)
    file_cost_usd_per_mwh: FloatArray = column(np.nan, "The grid file's marginal cost at no load", fixed=True)
    file_cost_rise_usd_per_mwh: FloatArray = column(np.nan, "The grid file's rise of marginal cost", fixed=True)
    start_s: FloatArray = column(600.0, "Time from a start command to synchronising", low=0)
    auto_start: BoolArray = column(False, "The reserve monitor may start and stop it")
    black_start: BoolArray = column(False, "Can start on a dead bus")
    dc_link: IntArray = column(-1, "Position of the DC link of which it is an end; -1 for none", fixed=True)

    def __post_init__(self) -> None:
        """An SVC has no MW and no machine, whatever defaults its file gives to all units."""
        super().__post_init__()
        if self.is_svc.any():
            for name in _NONE_FOR_AN_SVC:
                values = getattr(self, name).copy()
                values[self.is_svc] = 0
                values.flags.writeable = False
                object.__setattr__(self, name, values)

    @cached_property
    def is_svc(self) -> BoolArray:
        """Its reactive limits are its Mvar at 1 pu."""
        return self.kind == "svc"

    @cached_property
    def is_synchronous(self) -> BoolArray:
        return np.isin(self.kind, SYNCHRONOUS_KINDS)

    @cached_property
    def is_hydro(self) -> BoolArray:
        return self.kind == "hydro"

    @cached_property
    def ramp_mw_per_s(self) -> FloatArray:
        return self.ramp_pct_per_min / (100 * 60) * self.base_mw

    @cached_property
    def follows_weather(self) -> BoolArray:
        return np.isin(self.kind, ("wind", "solar"))

    @cached_property
    def base_mw(self) -> FloatArray:
        """The rating, made finite where a file gives Pmax as Inf."""
        stated = np.where(np.isfinite(self.p_max_mw), self.p_max_mw, np.maximum(np.abs(self.p_mw), 100.0))
        return np.where(self.rating_mw > 0, self.rating_mw, np.maximum(stated, 0.0))

    @cached_property
    def kinetic_mws(self) -> FloatArray:
        """Stored energy H * S. Only a unit that has some can keep an island alive."""
        stored = self.inertia_s * self.base_mw * self.is_synchronous
        # A slack with no machine behind it stands for the rest of a larger system.
        return np.where(self.is_slack & (stored == 0), 4.0 * np.maximum(self.base_mw, 100.0), stored)


@dataclass(frozen=True, eq=False)
class Loads(Table):
    """Loads. What is neither constant current nor constant impedance is constant power."""

    bus: IntArray = column(0, "Position of the bus", fixed=True)
    in_service: BoolArray = column(True, "Starts connected")
    p_mw: FloatArray = column(0.0, "Demand")
    q_mvar: FloatArray = column(0.0, "Reactive demand")
    p_current_share: FloatArray = column(0.0, "Share of MW that varies with V")
    p_impedance_share: FloatArray = column(0.0, "Share of MW that varies with V squared")
    q_current_share: FloatArray = column(0.0, "Share of Mvar that varies with V")
    q_impedance_share: FloatArray = column(0.0, "Share of Mvar that varies with V squared")
    v_nominal_pu: FloatArray = column(np.nan, "Voltage of the stated demand; if not given, the solved one", low=0.01)
    frequency_gain: FloatArray = column(1.0, "kp: per-unit change of MW per per-unit change of frequency", low=0)
    price_usd_per_mwh: FloatArray = column(np.nan, "Price of its interruptible contract, if it has one", low=0.001)
    contract_pct: FloatArray = column(100.0, "Share of the load that the contract covers", low=0, high=100)
    longest_off_s: FloatArray = column(np.inf, "Longest interruption that the contract allows", low=1)

    def drawn_mva(self, vm_pu: FloatArray) -> ComplexArray:
        """At these voltages, one for each load. A load with no nominal voltage draws its stated demand."""
        u = np.where(np.isnan(self.v_nominal_pu), 1.0, vm_pu / self.v_nominal_pu)
        p_mw = self.p_mw * (1 + self.p_current_share * (u - 1) + self.p_impedance_share * (u**2 - 1))
        q_mvar = self.q_mvar * (1 + self.q_current_share * (u - 1) + self.q_impedance_share * (u**2 - 1))
        return p_mw + 1j * q_mvar


@dataclass(frozen=True, eq=False)
class Shunts(Table):
    """Capacitors (positive Mvar) and reactors, fixed or switched in steps."""

    bus: IntArray = column(0, "Position of the bus", fixed=True)
    in_service: BoolArray = column(True, "Starts connected")
    g_mw: FloatArray = column(0.0, "MW consumed at 1 pu")
    b_mvar: FloatArray = column(0.0, "Mvar produced at 1 pu")
    step_mvar: FloatArray = column(0.0, "Size of one automatic step; 0 for a fixed shunt", low=0)
    b_min_mvar: FloatArray = column(0.0, "Lowest setting")
    b_max_mvar: FloatArray = column(0.0, "Highest setting")
    v_low_pu: FloatArray = column(0.98, "Steps up below this voltage", low=0)
    v_high_pu: FloatArray = column(1.04, "Steps down above this voltage", low=0)
    delay_s: FloatArray = column(20.0, "Wait before each step", low=0)
    is_switched: BoolArray = column(False, "Its file lists it as a switched shunt, even if it is locked", fixed=True)
    switched_id: TextArray = column("", "Its id among a RAW file's switched shunts, which `id` may not be", fixed=True)
    is_automatic: BoolArray = column(True, "It steps by itself")
    is_continuous: BoolArray = column(False, "It moves smoothly, not in steps")
    regulated_bus: IntArray = column(-1, "Position of the bus whose voltage it holds; -1 for its own", fixed=True)
    rests_at_start: BoolArray = column(False, "In a run, its band is widened to hold the state that it starts in")


@dataclass(frozen=True, eq=False)
class Groups(Table):
    """Branches that trip as one: a three-winding transformer or a multi-section line. Each member names its group."""
