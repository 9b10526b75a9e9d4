"""Format 2 of a recording: all its tables, records and fields. docs/recordings.md is generated from this file.

Users' files hold these field names, so none is ever renamed, removed or given another meaning. A new field needs a
default, for the files that lack it. This file imports nothing of the program: `binding.py` joins the two.
"""

from typing import Annotated, Literal, NewType

from msgspec import Meta, Struct

FORMAT = 2
TABLES = {
    "meta": "key TEXT PRIMARY KEY, value BLOB",
    "frames": "time_s REAL PRIMARY KEY, data BLOB",
    "samples": "time_s REAL PRIMARY KEY, data BLOB",
    "log": "scan_s REAL, time_s REAL, kind TEXT, element TEXT, text TEXT, cause INTEGER, who TEXT, entry BLOB",
    "inputs": "time_s REAL, kind TEXT, data TEXT, who TEXT",
    "checkpoints": "time_s REAL PRIMARY KEY, source TEXT, data BLOB",
    "bookmarks": "time_s REAL, label TEXT",
}

# An array by point holds each quantity in this order, for every element of its kind.
POINTS = {
    "bus": ("vm_pu", "p_mw", "q_mvar", "frequency_hz"),
    "branch": ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"),
    "gen": ("p_mw", "q_mvar"),
    "load": ("p_mw", "q_mvar"),
}
# A code is a position in one of these lists. New words go at the end.
CODES = {
    "quality": ("good", "suspect", "stale", "failed", "manual"),
    "unit status": ("running", "starting", "stopping", "stopped", "tripped"),
    "lockout": ("none", "reclosing", "fault", "protection", "breaker_failure"),
    "layer": ("merit", "manual", "under_frequency", "under_voltage", "collapse"),
    "priority": ("high", "medium", "low"),
    "outage status": ("solved", "islanded", "unbalanced", "diverged", "not_applicable"),
    "severity": ("no_solution", "insecure", "existing", "secure", "not_ranked"),
    "failure": ("iteration_limit", "singular", "cycling", "unrealistic_state"),
    "violation": ("overload", "low_voltage", "high_voltage", "voltage_drop", "voltage_rise", "interface", "frequency"),
    "moment": ("governors_settled", "first_seconds", "agc_settled"),
    "change": ("new", "worsened", "present"),
}

# A column of ids or words, or of names in English.
Strings = NewType("Strings", list[str])
# A whole number in decimal digits, since it may need more than MessagePack's 64 bits.
Digits = NewType("Digits", str)
# JSON with the keys of that part of a scenario file, as far as they were given.
SettingsJson = NewType("SettingsJson", str)
SheddingJson = NewType("SheddingJson", str)
RulesJson = NewType("RulesJson", str)
DrillJson = NewType("DrillJson", str)


class Floats(Struct, frozen=True, array_like=True):
    """An array of real numbers. Like the next two, it is stored as a list of its three fields."""

    type: Literal["f4", "f8"]
    shape: tuple[int, ...]
    data: bytes  # little-endian, row by row


class Integers(Struct, frozen=True, array_like=True):
    """An array of whole numbers."""

    type: Literal["i1", "i4", "i8"]
    shape: tuple[int, ...]
    data: bytes


class Flags(Struct, frozen=True, array_like=True):
    """An array of true or false: a byte each, or with the type `bits` eight to a byte, from its highest bit."""

    type: Literal["b1", "bits"]
    shape: tuple[int, ...]
    data: bytes


class Message(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """Words of Gridroom's own, which can be shown in any language. It is stored as a list of its fields."""

    english: str
    key: str  # by which a catalogue finds its translation
    arguments: dict[str, "str | Message | int | float"]  # what goes in the key's named places
    context: str = ""  # tells apart two meanings of one key
    is_counted: bool = False  # the argument `count` chooses among its plural forms


# What people read: a user's own words, or a message.
Text = str | Message
# A column of the names of equipment.
Names = NewType("Names", list[Text])


class Named(Struct, frozen=True, array_like=True):
    """A number that belongs to an island or an area. It is stored as a list of its two fields."""

    name: Text
    value: float


class Record(Struct):
    """Stored as a map of its fields' names to their values."""


# About the recording


class Program(Record):
    """The Gridroom that ran something."""

    version: str
    source: str  # a digest of its source code, which tells two commits of one version apart


class Distance(Record):
    """How far a scan that was run again is from the stored one. The figures are the largest over all meters."""

    frequency_hz: float
    voltage_pu: float
    p_mw: float
    q_mvar: float
    switches: tuple[str, ...]  # whose positions differ
    unmatched_points: int  # that have a reading in only one of the two


class TakeOver(Record):
    """A moment at which a run went on from an earlier recording."""

    time_s: float
    recorded_by: Program | None  # the scan at that moment; format 1 does not say
    same_version: bool  # as the one that went on
    distance: Distance | None  # if the stored moment was not reached


class About(Record):
    """What a list of recordings needs."""

    case: str
    title: str
    seed: int
    started: str  # ISO 8601
    taken_over_at_s: float | None = None
    is_outside: bool = False  # its scans came from outside, so it cannot be run again
    program: Program | None = None  # format 1 does not say
    take_overs: tuple[TakeOver, ...] = ()  # the earliest first
    scan_s: Annotated[float, Meta(ge=1, le=10)] = 2.0  # from one scan to the next


class Gap(Record):
    """A stretch of the run that the file lacks, and how much is missing."""

    from_s: float
    to_s: float
    scans: int
    log_entries: int
    inputs: int  # commands, events and bookmarks


# The grid and the scenario


class Buses(Record):
    """Busbars. Other records refer to an element by its position in its table."""

    id: Strings
    name: Names
    number: Integers
    base_kv: Floats
    area: Integers
    zone: Integers
    owner: Integers
    vm_pu: Floats
    va_deg: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    substation: Strings | None = None  # here and below, a column that is missing has its default in every row
    group: Integers | None = None


class Branches(Record):
    """Lines and transformers."""

    id: Strings
    name: Names
    from_bus: Integers
    to_bus: Integers
    in_service: Flags
    is_transformer: Flags
    r_pu: Floats
    x_pu: Floats
    b_pu: Floats
    g_from_pu: Floats
    b_from_pu: Floats
    g_to_pu: Floats
    b_to_pu: Floats
    ratio: Floats
    shift_deg: Floats
    rating_a_mva: Floats
    rating_b_mva: Floats
    rating_c_mva: Floats
    opi_weight: Floats
    tcsc_min_x_pu: Floats
    tcsc_max_x_pu: Floats
    tap_step: Floats
    ratio_min: Floats
    ratio_max: Floats
    tap_holds_from: Flags
    v_low_pu: Floats
    v_high_pu: Floats
    delay_s: Floats
    from_closed: Flags | None = None
    to_closed: Flags | None = None
    is_tie: Flags | None = None
    switch_kind: Strings | None = None
    group: Integers | None = None
    tap_bus: Integers | None = None
    tap_is_automatic: Flags | None = None
    tap_is_continuous: Flags | None = None
    shift_step_deg: Floats | None = None
    shift_min_deg: Floats | None = None
    shift_max_deg: Floats | None = None
    p_low_mw: Floats | None = None
    p_high_mw: Floats | None = None
    rests_at_start: Flags | None = None


class Generators(Record):
    """Units of every kind."""

    id: Strings
    name: Names
    bus: Integers
    in_service: Flags
    kind: Strings
    p_mw: Floats
    q_mvar: Floats
    p_min_mw: Floats
    p_max_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    is_slack: Flags
    regulates: Flags
    regulated_bus: Integers
    regulation_share: Floats
    v_set_pu: Floats
    voltage_droop_pu: Floats
    rating_mw: Floats
    machine_mva: Floats
    droop_pu: Floats
    damping_pu: Floats
    inertia_s: Floats
    deadband_hz: Floats
    servo_s: Floats
    turbine_s: Floats
    fast_share: Floats
    transient_droop_pu: Floats
    reset_s: Floats
    water_s: Floats
    valve_pu_per_s: Floats
    ramp_pct_per_min: Floats
    available_mw: Floats
    holds_reserve: Flags
    reserve_pct: Floats
    energy_mwh: Floats
    charge_pct: Floats
    on_agc: Flags
    cost_usd_per_mwh: Floats
    cost_rise_usd_per_mwh: Floats
    file_cost_usd_per_mwh: Floats
    file_cost_rise_usd_per_mwh: Floats
    start_s: Floats
    auto_start: Flags
    black_start: Flags
    dc_link: Integers | None = None
    unlimited_v_set_pu: Floats | None = None


class Loads(Record):
    """Loads and their contracts."""

    id: Strings
    name: Names
    bus: Integers
    in_service: Flags
    p_mw: Floats
    q_mvar: Floats
    p_current_share: Floats
    p_impedance_share: Floats
    q_current_share: Floats
    q_impedance_share: Floats
    v_nominal_pu: Floats
    frequency_gain: Floats
    price_usd_per_mwh: Floats
    contract_pct: Floats
    longest_off_s: Floats


class Shunts(Record):
    """Capacitors and reactors."""

    id: Strings
    name: Names
    bus: Integers
    in_service: Flags
    g_mw: Floats
    b_mvar: Floats
    step_mvar: Floats
    b_min_mvar: Floats
    b_max_mvar: Floats
    v_low_pu: Floats
    v_high_pu: Floats
    delay_s: Floats
    is_switched: Flags | None = None
    switched_id: Strings | None = None
    is_automatic: Flags | None = None
    is_continuous: Flags | None = None
    regulated_bus: Integers | None = None
    rests_at_start: Flags | None = None


class Groups(Record):
    """Three-winding transformers and multi-section lines."""

    id: Strings
    name: Names


class DcLinks(Record):
    """DC links, whose converters are among the units."""

    id: Strings
    name: Names
    from_gen: Integers
    to_gen: Integers
    is_vsc: Flags
    p_min_mw: Floats
    p_max_mw: Floats
    ramp_mw_per_min: Floats
    loss_mw: Floats
    loss_share: Floats
    loss_per_mw: Floats


class Switches(Record):
    """Breakers, couplers, disconnectors, load-break switches and earth switches. An empty name is made from the id."""

    id: Strings
    name: Names
    kind: Strings
    node_a: Integers
    node_b: Integers
    bus: Integers
    element: Strings
    closed: Flags
    label: Strings | None = None
    is_assumed: Flags | None = None


class Sections(Record):
    """The busbars and ring sections of those buses that have several."""

    id: Strings
    name: Names
    node: Integers
    bus: Integers
    is_busbar: Flags
    label: Strings


class GivenSwitch(Record):
    """One switch of an arrangement, between two of its nodes."""

    a: int
    b: int
    kind: str
    closed: bool
    label: str


class GivenSection(Record):
    """A node of an arrangement that is a busbar, or a place in a ring."""

    node: int
    label: str
    is_busbar: bool
    bar: int
    stored_voltage: tuple[float, ...]


class Arrangement(Record):
    """One station's switchgear as its file gave it."""

    switches: tuple[GivenSwitch, ...]
    terminals: dict[str, int]  # the node of each
    sections: tuple[GivenSection, ...]
    pattern: str


class Switchgear(Record):
    """The switches, and the position among them of each terminal's own, which is its breaker if it has one."""

    switches: Switches
    node_count: int
    from_breaker: Integers
    to_breaker: Integers
    gen_breaker: Integers
    load_breaker: Integers
    shunt_breaker: Integers
    terminal_nodes: Integers | None = None  # in the order of those five; if missing, each is its switch's `node_b`
    sections: Sections | None = None
    arrangements: dict[Digits, Arrangement] = {}  # by the position of a station's first busbar


class Interface(Record):
    """A limit on the sum of several branch flows."""

    name: str
    branches: tuple[int, ...]
    signs: tuple[int, ...]  # -1 meters a branch at its to end
    limit_mw: float


class Condition(Record):
    """True while an element is open, or while a point is above or below a value."""

    subject: str
    test: str  # open, above or below
    value: float


class RemedialScheme(Record):
    """Trips elements once all its conditions have held for a delay."""

    name: str
    conditions: tuple[Condition, ...]
    delay_s: float
    trip: tuple[str, ...]


class Grid(Record):
    """A network, its equipment and its starting dispatch."""

    name: str
    title: Text
    base_mva: float
    frequency_hz: float
    start_hour: float
    buses: Buses
    branches: Branches
    generators: Generators
    loads: Loads
    shunts: Shunts
    switchgear: Switchgear
    rules: RulesJson
    area_names: dict[Digits, str]
    zone_names: dict[Digits, str]
    owner_names: dict[Digits, str]
    interfaces: tuple[Interface, ...]
    schemes: tuple[RemedialScheme, ...]
    layout: dict[Digits, tuple[float, ...]]  # on the one-line, by bus number
    coordinates: dict[Digits, tuple[float, ...]]  # east and north, by bus number
    notes: tuple[Text, ...]  # what its reader assumed or skipped
    groups: Groups | None = None
    dc_links: DcLinks | None = None
    capability_curves: dict[str, tuple[tuple[float, ...], ...]] = {}  # by unit: MW, least Mvar and greatest Mvar


class TimeSeries(Record):
    """Load, wind and solar over time. Each element follows one column, or none for -1, times its weight."""

    time_s: Floats
    values_mw: Floats  # by time and column
    load_column: Integers
    load_weight: Floats
    unit_column: Integers
    unit_weight: Floats
    start_hour: float | None
    notes: tuple[Text, ...]
    unit_offset_mw: Floats | float = 0.0  # added at the start, and fading away
    read: tuple[str, ...] = ()  # what the file held, in words


class Action(Record):
    """A command or an event."""

    family: Literal["command", "event"]
    verb: str
    data: str  # JSON, as in a scenario file


class Cue(Record):
    """An action, at a time or once a condition has held for a delay."""

    action: Action
    at_s: float
    when: Condition | None
    after_s: float


class Scenario(Record):
    """What was run."""

    name: str
    case: str  # how a scenario file would name the grid
    grid: Grid
    seed: Digits
    duration_s: float | None
    settings: SettingsJson
    cues: tuple[Cue, ...]
    solution: tuple[Cue, ...]
    series: TimeSeries | None
    drill: DrillJson | None


class Setup(Record):
    """All that does not change during a run."""

    scenario: Scenario
    grid: Grid  # as it ran, so that a replay depends on no later physics


# Each scan


class LogEntry(Record):
    """One line of the sequence of events."""

    time_s: float
    kind: str
    element: str
    text: Text
    cause: int  # entries with the same number above 0 follow from the first of them
    who: Text
    verb: str = ""  # of a command


class SwitchMove(Record):
    """One movement of a switch."""

    time_s: float
    row: int  # among the switches
    is_closed: bool


class Plant(Record):
    """What plants, feeders and relays report about themselves."""

    unit_status: Integers  # unit status codes
    unit_wait_s: Floats  # until a starting unit synchronises
    set_point_mw: Floats
    target_mw: Floats
    p_min_mw: Floats
    p_max_mw: Floats
    v_set_pu: Floats
    charge_pct: Floats
    on_agc: Flags
    demand_mw: Floats  # what each load would draw with nothing shed
    off_share: Floats  # by layer code and load
    ratio: Floats
    x_pu: Floats
    held_mw: Floats  # by branch: what its series compensator holds, or NaN
    trip_in_s: Floats  # by branch: until its overload relay acts
    shunt_b_mvar: Floats
    angle_deg: Floats  # by busbar
    lockout: Integers = Integers("i1", (0,), b"")  # lockout codes, by switch; empty if not known
    shift_deg: Floats | None = None  # by branch; this and the next two are missing if the grid has no phase shifter
    shifter_low_mw: Floats | None = None  # the band that its phase shifter holds; infinite where it has no limit
    shifter_high_mw: Floats | None = None


class Scan(Record):
    """What the control centre received."""

    time_s: float
    value: Floats  # by point
    quality: Integers  # quality codes, by point
    closed: Flags  # by switch
    stamp_s: Floats  # by busbar: when its station was read
    station_quality: Integers  # quality codes, by busbar
    plant: Plant
    events: tuple[LogEntry, ...]
    frequency_trace_hz: Floats  # evenly spaced since the scan before
    pulses: tuple[SwitchMove, ...] = ()  # of switches that moved more than once since then


class OperatingPoint(Record):
    """The switch positions, injections and settings that a power flow was solved for."""

    closed: Flags
    gen_p_mw: Floats
    gen_q_mvar: Floats
    gen_v_set_pu: Floats
    gen_p_min_mw: Floats
    gen_p_max_mw: Floats
    load_p_mw: Floats
    load_q_mvar: Floats
    load_v_pu: Floats  # at which that demand is drawn; NaN for constant power
    ratio: Floats
    shift_deg: Floats
    x_pu: Floats
    shunt_b_mvar: Floats


class Response(Record):
    """How units and loads share an imbalance."""

    gain_mw: Floats
    low_mw: Floats
    high_mw: Floats
    load_relief: Floats


class Voltages(Record):
    """By electrical bus, which is a set of nodes that closed switches join."""

    vm_pu: Floats
    va_rad: Floats
    limit_status: Floats  # 0 unless its units are at a reactive limit
    slack_lambda: float


class Flow(Record):
    """The power flow on the estimate."""

    point: OperatingPoint
    response: Response
    island_status: tuple[str, ...]
    voltages: Voltages
    slack_lambda: Floats  # by island: how far the sharing has gone
    work: int = 0  # that solving it took


class Estimate(Record):
    """What the state estimator made of the scan."""

    value: Floats  # by point
    normalised_residual: Floats  # by point
    bad_scans: Integers  # by point: for how many scans running it has been left out
    is_critical: Flags  # by point
    is_observable: Flags  # by busbar
    wrong_switches: Integers  # the positions of switches whose status is not believed
    objective: float
    chi_square_limit: float


class Island(Record):
    """One energised island."""

    name: Text
    bar: int  # the station of its largest machine
    bus_count: int
    frequency_hz: float
    rocof_hz_per_s: float
    load_mw: float
    generation_mw: float
    inertia_mws: float
    reserve_mw: float
    largest_unit_mw: float
    frequency_quality: int = 0  # a quality code
    frequency_age_s: float = 0.0  # since a meter last gave it


class Situation(Record):
    """Frequency, reserve and load that is off."""

    islands: tuple[Island, ...]
    bar_frequency_hz: Floats  # NaN where dead
    unit_reserve_mw: Floats
    shed_mw: Floats  # by layer code and load
    cut_off_mw: Floats  # by load: lost with its breaker or its bus
    frequency_read_s: Floats = Floats("f8", (0,), b"")  # when frequency was last read; empty if not known
    cold_share: Floats = Floats("f8", (0,), b"")  # by load: the extra that each MW which is off would draw
    load_nominal_pu: Floats = Floats("f8", (0,), b"")  # the voltage of each load's stated demand


class Violations(Record):
    """The limits that outages would break, a row for each."""

    outage: Integers
    row: Integers  # of the branch, busbar or interface
    value: Floats
    limit: Floats
    kind: Integers  # violation codes
    change: Integers  # change codes
    monitored: Flags
    moment: Integers = Integers("i1", (0,), b"")  # moment codes; empty if all are of the first


class OutageIslands(Record):
    """The islands that outages would make, a row for each."""

    outage: Integers
    bar: Integers  # one of its busbars
    bars: Integers  # how many it has
    is_dead: Flags
    delta_f_hz: Floats
    lost_load_mw: Floats


class OutageFlows(Record):
    """By outage and element."""

    p_from_mw: Floats
    p_to_mw: Floats
    loading_mva: Floats
    gen_p_mw: Floats
    vm_pu: Floats | None
    frequency_hz: Floats | None = None  # by outage and step of 0.1 s


class Ranking(Record):
    """The contingency analysis, by outage."""

    id: Strings
    name: Strings  # in English; the grid has their messages
    kind: Strings
    method: Strings
    time_s: Floats  # when it was last solved
    status: Integers  # outage status codes
    severity: Integers  # severity codes
    opi: Floats
    delta_f_hz: Floats
    lost_load_mw: Floats
    lost_generation_mw: Floats
    shed_mw: Floats
    max_loading_pct: Floats
    worst_branch: Integers
    violations: Violations
    islands: OutageIslands
    interface_names: tuple[str, ...]
    detail: OutageFlows | None
    failure: Integers = Integers("i1", (0,), b"")  # failure codes, or -1. This and the rest are empty if not known
    nadir_hz: Floats = Floats("f8", (0,), b"")
    rocof_hz_per_s: Floats = Floats("f8", (0,), b"")
    nadir_bar: Integers = Integers("i4", (0,), b"")  # a busbar of the island that those are of, or -1 for the largest
    island_delta_f_hz: Floats = Floats("f8", (0,), b"")  # where that island would settle, if it is not the largest
    max_loading_after_agc_pct: Floats = Floats("f8", (0,), b"")
    agc_held_by: Integers = Integers("i4", (0,), b"")  # the branch that AGC would have to spare, or -1
    scheme: Integers = Integers("i4", (0,), b"")  # the remedial scheme that it would set off, or -1
    rating: str = "b"  # that loadings are against


class Security(Record):
    """The ranking, and how complete it is."""

    ranking: Ranking
    rank_shift: Integers  # places that each outage would rise if sharing were ignored
    has_shift: Flags
    left_over: int = 0  # outages that this scan did not reach
    unconfirmed: int = 0  # those of them with no AC result for the grid as it is
    work: int = 0  # that the analysis took
    largest_loss_mw: Floats = Floats("f8", (0,), b"")  # that each island can stand; empty if not known


class SystemState(Record):
    """Normal, alert and so on, and why."""

    name: str
    causes: tuple[Text, ...]


class Alarm(Record):
    """An alarm as it stood."""

    id: str
    element: str
    priority: int  # a priority code
    text: Text
    details: tuple[Text, ...]  # its consequences
    raised_s: float
    is_active: bool
    is_acknowledged: bool
    is_event: bool  # it happened once, and does not return
    shelved_until_s: float
    shelf_reason: str


class AreaControl(Record):
    """AGC in one control area or island."""

    name: Text
    area: int | None  # none for an island
    export_mw: float
    schedule_mw: float
    bias_mw_per_dhz: float
    target_hz: float
    ace_mw: float
    room_up_mw: float
    room_down_mw: float


class Gains(Record):
    """From frequency to the estimated deficit."""

    rocof_mw_s_per_hz: float
    frequency_mw_per_hz: float


class Usefulness(Record):
    """The terms of each load's merit."""

    trend: Floats
    error: Floats
    voltage: Floats
    sign: Floats


class Shedding(Record):
    """The merit-list scheme. Its arrays are by load."""

    settings: SheddingJson
    gains: Gains
    is_armed: bool
    deficit_mw: float
    arming_mw: float
    usefulness: Usefulness
    score: Floats
    available_mw: Floats
    advised_mw: Floats
    time_off_s: Floats
    energy_mwh: Floats
    paid_usd: Floats
    is_resting: Flags
    reason: Text = ""  # for the advice, or for giving none
    is_short: bool = False  # some island's reserve cannot cover its deficit in time


class Health(Record):
    """When an application last finished, and why not since."""

    done_s: float
    error: Text


class Frame(Record):
    """All that the screens showed after one scan."""

    scan: Scan
    flow: Flow
    estimate: Estimate
    situation: Situation
    security: Security
    state: SystemState
    alarms: tuple[Alarm, ...]
    raised: tuple[Alarm, ...]  # in this scan
    is_flood: bool
    log: tuple[LogEntry, ...]  # since the scan before
    areas: tuple[AreaControl, ...]
    agc_is_on: bool
    shedding: Shedding
    health: dict[str, Health]  # by application
    is_raw: bool = False  # with no new estimate, the situation, the limits and AGC rested on the meters


class Sample(Record):
    """The few figures of a scan that trends and debriefs plot. One that is not known is NaN."""

    time_s: float
    state: str
    trace_hz: list[float | None]  # the main system, ending at this scan
    island_hz: tuple[Named, ...]  # the others
    ace_mw: tuple[Named, ...]
    mix_mw: dict[str, float]  # by kind of unit
    load_mw: float
    unserved_mw: float
    deficit_mw: float
    max_loading_pct: float
