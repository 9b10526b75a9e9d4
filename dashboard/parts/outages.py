"""The ranked outages, as the overview and the contingencies screen both show them."""

from functools import lru_cache
from typing import Any

import numpy as np
from dash import html

from cases.messages import joined, msg
from cases.model import Grid, IntArray, TextArray
from dashboard.parts import freshness, terms
from dashboard.parts.islands import Palette, island_label
from dashboard.parts.rows import CLASS_WORDS
from dashboard.parts.text import spaced
from dashboard.parts.widgets import number_column, term
from ems.contingency.concerned import NEW_ISLAND, islands_concerned
from ems.contingency.faults import positions_after
from ems.contingency.preview import outage_in_full
from ems.contingency.ranking import EXISTING, NO_SOLUTION, Ranking
from ems.contingency.wording import effect_cell
from ems.network.topology import Topology
from ems.records import Record, megawatts, plain, records
from ems.situation import island_name
from ems.snapshot import Snapshot

CLASS_SIGNS = ("✖", "▲", "△", "", "")
CLASS_STYLES = np.array(["high", "medium", "", "", ""], dtype=object)
METHOD_WORDS = np.array([msg("Linear"), msg("AC")], dtype=object)
TWO_LINE_HEADER_PX = 34
MAX_OUTCOMES = 300
MAX_ISLANDS_TOLD = 3


def frequency_columns(narrower_px: int = 0, **of_delta_f: Any) -> list[Record]:
    """The nadir's cell tells which island all three are of."""
    nadir = number_column(
        "nadir_hz", msg("Nadir Hz"), ".2f", 58 - narrower_px, meaning=terms.NADIR, tooltipField="island"
    )
    nadir["cellClass"] = ["ag-right-aligned-cell", "of-island"]
    return [
        nadir,
        number_column("rocof_hz_per_s", "ROCOF Hz/s", "+.2f", 54 - narrower_px, meaning=terms.ROCOF),
        number_column("delta_f_hz", "Δf Hz", "+.2f", 50 - narrower_px, meaning=terms.DELTA_F, **of_delta_f),
    ]


def after_agc_column(narrower_px: int = 0) -> Record:
    return number_column("after_agc_pct", msg("After AGC, % of B"), width=72 - narrower_px, meaning=terms.AFTER_AGC)


def chosen_outage(snapshot: Snapshot, outage_id: str) -> Ranking | None:
    """Without a live estimate the metered conditions may be of other islands than the estimate has."""
    conditions = None if snapshot.is_raw else snapshot.conditions
    return outage_in_full(snapshot.flow, outage_id, conditions) if outage_id else None


def topology_without(topology: Topology, element_id: str) -> Topology:
    return Topology(topology.grid, positions_after(topology, element_id))


def name_of_island(topology: Topology, island: int) -> str:
    grid = topology.grid
    return island_name(grid, island, grid.generators.bus[topology.slack_unit[island]])


def once_apart(topology: Topology, outage_id: str, bar: int) -> tuple[Topology, int]:
    """The topology after an outage, and the island of the part that a ranking knows by this bar; -1 if it is dead."""
    after = topology_without(topology, outage_id)
    coupled = topology.bus_of_bar == topology.bus_of_bar[bar]  # the bar itself may be the one that is cleared
    return after, int(after.island[after.bus_of_bar[coupled]].max())


@lru_cache(maxsize=256)
def _name_once_apart(topology: Topology, outage_id: str, bar: int) -> str:
    after, island = once_apart(topology, outage_id, bar)
    return name_of_island(after, island) if island >= 0 else ""


def contingency_rows(snapshot: Snapshot, palette: Palette, most: int) -> list[Record]:
    security = snapshot.security
    ranking = security.ranking
    grid = snapshot.grid
    rows = ranking.order[:most]
    has_ratings = (grid.branches.rating_a_mva > 0).any()
    age_s = snapshot.time_s - ranking.time_s[rows]
    is_stale = bool(freshness.of_application(snapshot, "contingencies")) | ((age_s > 0) & (security.left_over > 0))
    concerned = islands_concerned(snapshot.flow, ranking)
    island_names, island_styles = _islands(snapshot, palette, rows, concerned.island[rows])
    return records(
        id=ranking.id[rows],
        rank=ranking.rank[rows],
        name=ranking.name[rows],
        kind=CLASS_WORDS[ranking.severity[rows]],
        style=CLASS_STYLES[ranking.severity[rows]] + np.where(is_stale, " stale", "").astype(object) + island_styles,
        opi=plain(np.where(has_ratings, ranking.opi[rows], np.nan), 2),
        island=island_names,
        nadir_hz=plain(ranking.nadir_hz[rows], 2),
        rocof_hz_per_s=plain(ranking.rocof_hz_per_s[rows].round(2) + 0.0),
        delta_f_hz=plain(concerned.delta_f_hz[rows].round(2) + 0.0),
        worst=np.append(grid.branches.name, "")[ranking.worst_branch[rows]],
        loading_pct=plain(ranking.max_loading_pct[rows], 0),
        after_agc_pct=plain(ranking.max_loading_after_agc_pct[rows], 0),
        lost_load_mw=plain(ranking.lost_load_mw[rows], 1),
        shift=plain(np.where(security.has_shift[rows], security.rank_shift[rows], np.nan)),
        method=METHOD_WORDS[(ranking.method[rows] == "ac-sharing").astype(int)],
        age_s=age_s,
        outcome=[outcome_of(grid, ranking, row) if k < MAX_OUTCOMES else "" for k, row in enumerate(rows.tolist())],
    )


def _islands(snapshot: Snapshot, palette: Palette, rows: IntArray, numbers: IntArray) -> tuple[TextArray, TextArray]:
    """Each row's island: its name, and its style. A system that is whole needs no colour."""
    ranking = snapshot.security.ranking
    topology = snapshot.flow.network.topology
    colours = palette.by_number(topology)
    names = np.full(len(rows), "", dtype=object)
    styles = np.full(len(rows), "", dtype=object)
    if not colours:
        return names, styles
    has_frequency = ~np.isnan(ranking.nadir_hz[rows])
    for number in np.unique(numbers[numbers != NEW_ISLAND]).tolist():
        places = has_frequency & (numbers == number)
        names[places] = np.array([name_of_island(topology, number)], dtype=object)
        styles[places] = f" island{colours[number]}" if len(colours) > 1 else ""
    for place in np.flatnonzero(numbers == NEW_ISLAND).tolist():
        row = rows[place]
        names[place] = _name_once_apart(topology, ranking.id[row], int(ranking.nadir_bar[row]))
        styles[place] = " apart"
    return names, styles


def outcome_of(grid: Grid, ranking: Ranking, row: int) -> str:
    if ranking.severity[row] == NO_SOLUTION:
        return CLASS_WORDS[NO_SOLUTION]
    if ranking.severity[row] <= EXISTING or ranking.lost_load_mw[row] > 0:
        return spaced(CLASS_SIGNS[ranking.severity[row]], effect_cell(grid, ranking, row))
    branch = ranking.worst_branch[row]
    if branch < 0:
        return ""
    return msg(
        "{name} at {loading_pct:.0f}% of {rating}",
        name=grid.branches.name[branch],
        loading_pct=ranking.max_loading_pct[row],
        rating=ranking.rating.upper(),
    )


def largest_loss_note(snapshot: Snapshot, palette: Palette) -> list[Any]:
    """Beside the largest unit, for each island with load."""
    reports = zip(snapshot.island_reports(), palette.by_number(), strict=True)
    loaded = [(report, colour) for report, colour in reports if report["load_mw"] > 0]
    parts: list[Any] = [term(msg("Largest loss it can stand"), terms.LARGEST_LOSS)]
    if not loaded:
        return [*parts, ": –"]
    if freshness.of_application(snapshot, "contingencies"):
        return [*parts, ": ", html.Span(msg("not known, since the analysis is stale"), className="stale")]
    parts.append(": ")
    for report, colour in loaded[:MAX_ISLANDS_TOLD]:
        if len(snapshot.situation.islands) > 1:
            parts += [island_label(report["name"], colour), " "]
        parts += [_largest_loss(report["largest_loss_mw"], report["largest_unit_mw"]), " · "]
    if len(loaded) > MAX_ISLANDS_TOLD:
        return [*parts, msg("and {count} more", count=len(loaded) - MAX_ISLANDS_TOLD)]
    return parts[:-1]


def _largest_loss(stands_mw: float | None, unit_mw: float) -> html.Span:
    is_short = stands_mw is not None and bool(stands_mw < unit_mw)
    stands = "–" if stands_mw is None else spaced("▲" * is_short, megawatts(stands_mw))
    text = joined(", ", [stands, msg("largest unit {power}", power=megawatts(unit_mw))])
    return html.Span(text, className="warning" * is_short)
