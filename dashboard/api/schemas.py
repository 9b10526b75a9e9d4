"""The shapes of the routes' bodies, which are also their OpenAPI documentation."""

from typing import Annotated, Literal

from pydantic import Base64Bytes, BaseModel, Field, StrictBool

from cases.rules import Strict
from controlroom.rooms.room import FASTEST, SLOWEST
from telemetry.scenarios.cues import LONGEST_S

Name = Annotated[str, Field(min_length=1, max_length=200)]
Time = Annotated[float, Field(ge=0, le=100 * LONGEST_S, strict=True)]
Quality = Literal["good", "suspect", "stale", "failed", "manual"]


class Done(BaseModel):
    result: str
    time_s: float


class Clock(Strict):
    paused: StrictBool | None = None
    speed: float | None = Field(default=None, ge=SLOWEST, le=FASTEST, strict=True)
    step: StrictBool = Field(default=False, description="Pause, and run one scan")
    seek_s: Time | None = Field(default=None, description="In a replay")


class Session(Strict):
    """One of these: a bundled or MATPOWER grid, a bundled drill, or a file in the recordings folder."""

    case: Name | None = None
    drill: Name | None = None
    recording: Name | None = None


class TakeOver(Strict):
    time_s: Time | None = Field(default=None, description="The present moment if not given")


class Bookmark(Strict):
    label: str = Field(default="", max_length=100)


class EventLine(Strict):
    line: str = Field(max_length=2000, description="One event in YAML, as in a scenario file")
    replaces: int | None = Field(default=None, strict=True, description="The number of a pending event to cancel")


class Acknowledgement(Strict):
    ids: list[Name] | None = Field(default=None, max_length=1000)


class Scan(Strict):
    time_s: float = Field(strict=True, description="By the source's own clock; it must rise from scan to scan")
    values: dict[Name, Annotated[float, Field(strict=True, allow_inf_nan=True)]] = Field(
        min_length=1, description="By point. A wild value is named and left out, and the rest of the scan is used"
    )
    closed: dict[Name, StrictBool] = Field(default={}, description="By breaker or element; others stay as they were")


class Move(Strict):
    bus: Name | None = None
    dx: float = Field(default=0.0, ge=-1e4, le=1e4, strict=True)
    dy: float = Field(default=0.0, ge=-1e4, le=1e4, strict=True)


class File(Strict):
    name: Name
    base64: Base64Bytes


class Upload(Strict):
    files: list[File] = Field(min_length=1, max_length=60)  # a CGMES set has several for each country
    start: StrictBool = False
    profile_options: dict[Name, Name] = {}


class FileReport(BaseModel):
    file: str
    kind: str
    read: list[str]
    assumed: list[str]
    skipped: list[str]


class Uploaded(BaseModel):
    files: list[FileReport]


class Island(BaseModel):
    name: str
    bus_count: int
    frequency_hz: float | None = Field(description="The last known unless its quality is good; null if never measured")
    frequency_quality: Quality = Field(description="Of the frequency and of ROCOF")
    frequency_age_s: float | None = Field(description="Since a meter last gave it")
    rocof_hz_per_s: float | None
    load_mw: float
    generation_mw: float
    inertia_mws: float
    reserve_mw: float
    largest_unit_mw: float
    largest_loss_mw: float | None = Field(description="The largest sudden loss that its frequency can stand now")


class State(BaseModel):
    case: str
    time_s: float
    state: Literal["normal", "alert", "emergency", "extreme", "restoration"]
    causes: list[str]
    islands: list[Island]
    unserved_mw: float
    stale: list[str] = Field(
        description="Applications whose results are not current, and `frequency` if that has stopped"
    )
    paused: bool
    speed: float
    achieved_speed: float
    replay: bool
    finished: bool
    problem: str


Failure = Literal["iteration_limit", "singular", "cycling", "unrealistic_state"]


class Violation(BaseModel):
    id: str
    kind: str
    value: float
    limit: float
    unit: str
    change: Literal["new", "worsened", "present"]
    moment: Literal["first_seconds", "governors_settled", "agc_settled"]


class Contingency(BaseModel):
    id: str
    name: str
    rank: int
    severity: str = Field(alias="class")
    status: Literal["solved", "islanded", "unbalanced", "diverged", "not_applicable"]
    failure: Failure | None
    method: str
    age_s: float
    opi: float | None
    delta_f_hz: float | None
    lost_load_mw: float | None
    max_loading_pct: float | None
    worst_branch: str | None
    nadir_hz: float | None = Field(description="The furthest from nominal in 30 s, in the island disturbed most")
    rocof_hz_per_s: float | None = Field(description="That island's first rate of change")
    nadir_island: str | None = Field(description="One of its buses; null for the largest island")
    max_loading_after_agc_pct: float | None
    fails_after_agc: bool = Field(description="It has a solution until AGC makes up the loss")
    agc_held_by: str | None = Field(description="The branch that AGC would have to spare")
    scheme: str | None = Field(description="The remedial scheme that it would set off")
    violations: list[Violation]


class Contingencies(BaseModel):
    time_s: float
    count: int
    contingencies: list[Contingency]


class Alarm(BaseModel):
    id: str
    at_s: float
    element: str
    priority: Literal["high", "medium", "low"]
    state: Literal["unacknowledged", "acknowledged", "returned", "shelved"]
    text: str
    details: list[str]


class Alarms(BaseModel):
    time_s: float
    flood: bool
    alarms: list[Alarm]


class Bus(BaseModel):
    id: str
    vm_pu: float | None
    va_deg: float | None


class Branch(BaseModel):
    id: str
    in_service: bool
    p_from_mw: float | None
    q_from_mvar: float | None
    p_to_mw: float | None
    q_to_mvar: float | None
    loading_pct: float | None


class Generator(BaseModel):
    id: str
    in_service: bool
    p_mw: float | None
    q_mvar: float | None


class DcLink(BaseModel):
    id: str
    in_service: bool
    p_from_mw: float | None
    p_to_mw: float | None
    loss_mw: float | None


class Switch(BaseModel):
    id: str
    closed: bool
    p_mw: float | None
    q_mvar: float | None


class Flow(BaseModel):
    status: str
    failure: Failure | None
    losses_mw: float | None
    buses: list[Bus]
    branches: list[Branch]
    generators: list[Generator]
    dc_links: list[DcLink]
    switches: list[Switch]


class Reading(BaseModel):
    measured: float | None
    estimated: float | None
    quality: Quality


class Point(Reading):
    point: str
    name: str


class Points(BaseModel):
    time_s: float
    points: list[Point]


class Sample(Reading):
    time_s: float


class History(BaseModel):
    point: str
    samples: list[Sample]


class LogEntry(BaseModel):
    time_s: float
    kind: str
    element: str
    text: str
    who: str


class Log(BaseModel):
    log: list[LogEntry]
