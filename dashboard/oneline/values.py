"""The classes and texts that make a one-line show a state, in the order of `first_places`."""

from typing import Any, NamedTuple

import numpy as np

from cases.messages import joined, msg, msg_in
from cases.model import BoolArray, FloatArray, Grid, IntArray
from controlroom.island_colours import FURTHER_COLOURS, MAIN_COLOUR
from dashboard.oneline.switchgear import outline_of
from dashboard.parts import freshness
from ems.contingency.ranking import Ranking
from ems.flow.result import Flow
from ems.interface.scan import FAILED, GOOD, MANUAL, METERED, STALE
from ems.network.topology import Topology
from ems.records import Record
from ems.snapshot import Snapshot

HIGH_LOADING_PCT = 90.0
VOLTAGE_BANDS_PU = (0.95, 0.98, 1.03, 1.06)
AT_RATING_PCT = 100.001
AT_LIMIT_PU = 0.002
# There is room for four letters.
DEAD = msg_in("on the one-line", "dead")
OFF = msg_in("on the one-line", "off")


class Picture(NamedTuple):
    """A state to draw: by bar, by branch, by device, by terminal and by switch."""

    vm_pu: FloatArray
    island: IntArray
    p_from_mw: FloatArray
    loading_mva: FloatArray
    branch_live: BoolArray
    gen_mw: FloatArray  # for an SVC, its Mvar
    gen_live: BoolArray
    load_mw: FloatArray
    load_live: BoolArray
    shunt_mvar: FloatArray
    shunt_live: BoolArray
    terminal_on: BoolArray
    closed: BoolArray
    rating: str = "a"  # that the percentages are of


def first_places(grid: Grid) -> dict[str, int]:
    """Where each kind starts among the classes and the texts. The last classes are breakers, and texts loadings."""
    kinds = ("bus", "branch", "gen", "load", "shunt", "dclink")
    starts = np.cumsum([0, *(len(grid.table(kind)) for kind in kinds)]).tolist()
    return dict(zip((*kinds, "breaker", "loading"), (*starts, starts[-1]), strict=True))


def picture_of(flow: Flow) -> Picture:
    topology = flow.network.topology
    shunt_mvar = flow.point.shunt_b_mvar * flow.vm_pu[topology.shunt_bus] ** 2
    is_svc = topology.grid.generators.kind == "svc"
    return Picture(
        vm_pu=flow.bar_vm_pu,
        island=topology.island[topology.bus_of_bar],
        p_from_mw=flow.s_from_mva.real,
        loading_mva=flow.loading_mva,
        branch_live=topology.branch_live,
        gen_mw=np.where(is_svc, flow.gen_q_mvar, flow.gen_p_mw) if is_svc.any() else flow.gen_p_mw,
        gen_live=topology.gen_live,
        load_mw=flow.s_load_mva.real,
        load_live=topology.load_live,
        shunt_mvar=shunt_mvar,
        shunt_live=topology.shunt_on & topology.live[topology.shunt_bus],
        terminal_on=topology.merging.is_on,
        closed=topology.closed,
    )


def picture_after(flow: Flow, outcome: Ranking, topology: Topology) -> Picture:
    """The one outage of a detailed ranking. `topology` is the one that it leaves."""
    detail = outcome.detail
    now = picture_of(flow)
    assert detail is not None
    vm_pu = now.vm_pu if detail.vm_pu is None else np.nan_to_num(detail.vm_pu[0])
    live = vm_pu > 0
    return now._replace(
        vm_pu=vm_pu,
        island=np.where(live, topology.island[topology.bus_of_bar], -1),
        p_from_mw=detail.p_from_mw[0],
        loading_mva=detail.loading_mva[0],
        branch_live=now.branch_live & topology.branch_on & live[topology.bar_of_bus[topology.from_bus]],
        gen_mw=np.where(topology.grid.generators.kind == "svc", now.gen_mw, detail.gen_p_mw[0]),
        gen_live=now.gen_live & topology.gen_on & live[topology.bar_of_bus[topology.gen_bus]],
        load_live=now.load_live & topology.load_on & live[topology.bar_of_bus[topology.load_bus]],
        shunt_live=now.shunt_live & topology.shunt_on & live[topology.bar_of_bus[topology.shunt_bus]],
        terminal_on=topology.merging.is_on,
        closed=topology.closed,
        rating=outcome.rating,
    )


def legend(rating: str) -> str:
    return msg("MW and % of rating {rating} · ! beyond A  !! beyond B", rating=rating.upper())


def values(
    grid: Grid, picture: Picture, marks: dict[str, Any] | None = None, colours: list[int] | None = None
) -> Record:
    """`marks` adds a class to each element of a kind. `colours` are the islands', by their numbers."""
    branches = grid.branches
    links = grid.dc_links
    marks = marks or {}
    vm_pu = picture.vm_pu
    loading_pct = _loading_pct(grid, picture, picture.rating)
    live = picture.vm_pu > 0
    colours = colours or [MAIN_COLOUR, *np.resize(FURTHER_COLOURS, picture.island.max(initial=0))]
    island = _pick([*(f" island{colour}" for colour in colours), " dead"], picture.island)
    is_outside = live & is_outside_limits(grid, vm_pu)
    band = _pick([f"volts{k}" for k in range(5)], np.digitize(vm_pu, VOLTAGE_BANDS_PU))
    a_pct = _loading_pct(grid, picture, "a")
    beyond = np.select([_loading_pct(grid, picture, "b") > AT_RATING_PCT, a_pct > AT_RATING_PCT], [2, 1], 0)
    weight = np.digitize(a_pct, (50, 75, HIGH_LOADING_PCT))
    level = _pick(
        ["load0", "load1", "load2", "load3 near", "load4 over", "load4 broken"], np.where(beyond, 3 + beyond, weight)
    )
    way = _way(picture.p_from_mw)
    link_mw = -picture.gen_mw[links.from_gen]
    link_live = picture.gen_live[links.from_gen] & picture.gen_live[links.to_gen]
    home = np.where(live[branches.from_bus], branches.from_bus, branches.to_bus)
    classes = {
        "bus": band + island + _pick(["", " broken"], is_outside),
        "branch": np.where(picture.branch_live, level + way + island[home], "dead"),
        "gen": np.where(picture.gen_live, island[grid.generators.bus], "dead"),
        "load": np.where(picture.load_live, island[grid.loads.bus], "dead"),
        "shunt": np.where(picture.shunt_live, island[grid.shunts.bus], "dead"),
        "dclink": np.where(link_live, "direct" + _way(link_mw), "direct dead"),
        "breaker": _pick(["open", "closed"], outline_of(grid).are_closed(picture.terminal_on, picture.closed)),
    }
    digits = 0 if np.abs(grid.loads.p_mw).sum() > 100 else 2
    signs = marks.get("signs", {})
    texts = [
        _texts(vm_pu, 2, live, DEAD, _pick(["", "!"], is_outside) + signs.get("bus", "")),
        _texts(np.abs(picture.p_from_mw), digits, picture.branch_live, "", signs.get("branch", "")),
        _texts(picture.gen_mw, digits, picture.gen_live, OFF, signs.get("gen", "")),
        _texts(picture.load_mw, digits, picture.load_live, OFF, signs.get("load", "")),
        _texts(picture.shunt_mvar, digits, picture.shunt_live, OFF),
        _texts(np.abs(link_mw), digits, link_live, OFF, signs.get("dclink", "")),
        _texts(loading_pct, 0, is_rated := picture.branch_live & (branches.rating_mva(picture.rating) > 0))
        + _pick(["", "%", "%!", "%!!"], is_rated * (1 + beyond)),
    ]
    return {
        "classes": np.concatenate([each + marks.get(kind, "") for kind, each in classes.items()]).tolist(),
        "texts": np.concatenate(texts).tolist(),
        "legend": legend(picture.rating),
    }


def live_values(snapshot: Snapshot, colours: list[int]) -> Record:
    """What the control room sees now."""
    drawn = values(snapshot.grid, picture_of(snapshot.shown_flow), quality_marks(snapshot), colours)
    return drawn | {"remark": remark_on(snapshot)}


def remark_on(snapshot: Snapshot) -> str:
    remarks = {freshness.RAW: msg("RAW SCADA VALUES, NOT ESTIMATED"), freshness.STALE: msg("STALE")}
    return remarks.get(freshness.of_readings(snapshot), "")


def is_outside_limits(grid: Grid, vm_pu: FloatArray | float, bars: int | slice = slice(None)) -> BoolArray:
    return (vm_pu < grid.buses.v_min_pu[bars] - AT_LIMIT_PU) | (vm_pu > grid.buses.v_max_pu[bars] + AT_LIMIT_PU)


def _way(p_mw: FloatArray) -> Any:
    return _pick([" reversed", " still", ""], np.digitize(p_mw, (-1e-3, 1e-3)))


def _loading_pct(grid: Grid, picture: Picture, rating: str) -> FloatArray:
    """0 for an unrated branch."""
    rating_mva = grid.branches.rating_mva(rating)
    return np.nan_to_num(100 * picture.loading_mva / np.where(rating_mva > 0, rating_mva, np.nan))


def quality_marks(snapshot: Snapshot) -> dict[str, Any]:
    """Stale, suspect and manual values each get a style and a sign, so that colour is never the only clue."""
    grid = snapshot.grid
    meters = snapshot.meters
    scan = snapshot.scan
    assessment = snapshot.assessment
    is_silent = (scan.station_quality != GOOD) | (freshness.of_readings(snapshot) == freshness.STALE)
    grade = np.select(
        [scan.quality == MANUAL, assessment.is_suspect, np.isin(scan.quality, (STALE, FAILED))], [3, 2, 1], 0
    )
    marks: dict[str, Any] = {"signs": {}}
    homes = {"bus": is_silent, "branch": is_silent[grid.branches.from_bus] & is_silent[grid.branches.to_bus]}
    for kind in ("bus", "branch", "gen", "load"):
        worst = np.max([grade[meters.of(kind, quantity)] for quantity in METERED[kind]], axis=0)
        stale = homes[kind] if kind in homes else is_silent[grid.table(kind).bus]
        # The estimate makes up for a dead meter at a station that answers. A raw value has nothing to make it up.
        if snapshot.is_raw and kind != "branch":
            stale = stale | (grade[meters.of(kind, METERED[kind][0])] == 1)
        elif snapshot.is_raw:
            stale = stale | ((grade[meters.of(kind, "p_from_mw")] == 1) & (grade[meters.of(kind, "p_to_mw")] == 1))
        worst = np.where(stale, 1, np.where(worst == 1, 0, worst))
        if kind == "bus":
            worst = np.where(~assessment.bar_seen & (worst == 0), 2, worst)
        marks[kind] = _pick([" raw" * snapshot.is_raw, " stale", " suspect", " manual"], worst)
        marks["signs"][kind] = _pick(["", "~", "?", "M"], worst)
    marks["load"] = marks["load"] + _pick(["", " shed"], snapshot.situation.shed_mw.sum(axis=0) > 1e-3)
    marks["shunt"] = _pick(["", " stale"], is_silent[grid.shunts.bus])
    marks["dclink"] = marks["gen"][grid.dc_links.from_gen]
    marks["signs"]["dclink"] = marks["signs"]["gen"][grid.dc_links.from_gen]
    drawn = outline_of(grid).switch_rows
    marks["breaker"] = _pick(["", " stale"], is_silent[grid.switchgear.switches.bus[drawn]])
    marks["breaker"][np.isin(drawn, assessment.wrong_switches)] += " suspect"
    return marks


def _pick(words: list[str], choice: Any) -> Any:
    return np.array(words, dtype=object)[np.asarray(choice, dtype=np.intp)]


def _texts(numbers: FloatArray, digits: int, is_shown: BoolArray, otherwise: str = "", signs: Any = "") -> Any:
    """Each number, or else the word, and then its sign."""
    distinct, place = np.unique(np.nan_to_num(numbers).round(digits) + 0.0, return_inverse=True)
    texts = np.where(is_shown, _pick([f"{number:.{digits}f}" for number in distinct.tolist()], place), "") + signs
    if otherwise:
        worded = {sign: joined("", [otherwise, sign]) for sign in set(texts[~is_shown])}
        texts[~is_shown] = np.array([worded[sign] for sign in texts[~is_shown]], dtype=object)
    return texts
