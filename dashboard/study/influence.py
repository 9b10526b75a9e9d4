"""Sensitivities on the screen: heat maps, compensator sites and what relieves a line, as tables and on the one-line."""

import numpy as np

from cases.messages import joined, msg
from cases.model import FloatArray
from dashboard.oneline.values import first_places, picture_of, values
from dashboard.parts import figures
from dashboard.parts.text import dotted, escape, spaced
from dashboard.parts.widgets import Props
from dashboard.study.page import CHARTS, switch
from dashboard.study.solved import Solved
from ems.records import Record, plain
from ems.study.sensitivity import REDUNDANT_ABOVE, coupling

MAX_MAPPED = 60
SITES = 10
MAX_RELIEFS = 40
STEP_MW = 10.0
STEP_PCT = 10.0
WORTH_MARKING = 0.25  # of the largest effect of its kind
COMPENSATION_WORDS = {"capacitive": msg("capacitive"), "inductive": msg("inductive")}
_SCALE = [[0, "#3d8fdb"], [0.5, "rgba(139,148,158,0.08)"], [1, "#e0782f"]]


def pane(sheet: Solved, chart: str, line: int | None) -> Props:
    shown = chart if chart in ("relief", "sites") else "map"
    props: Props = {f"study-{each}-view": {"hidden": each != shown} for each in ("relief", "sites", "map")}
    props["study-charts"] = {"children": switch("chart", CHARTS, chart)}
    if not sheet.after.is_solved:
        hidden = {name: {"hidden": True} for name in props if name.endswith("-view")}
        return props | hidden | {"study-chart-note": {"children": msg("The study has no solution.")}}
    note: str
    if chart == "relief":
        props["study-relief-table"] = {"rowData": [] if line is None else _reliefs(sheet, line)}
        note = msg("The units on AGC make up each move. These are slopes: try a large move to see its true effect.")
    elif chart == "sites":
        props["study-sites-table"] = {"rowData": _sites(sheet, line)}
        note = msg(
            "A site is redundant if its flow's coupling with a better site's is beyond ±{limit}.", limit=REDUNDANT_ABOVE
        )
    else:
        props["study-map"] = {"figure": _heat_map(sheet, chart)}
        count = len(sheet.after.grid.branches)
        note = msg("Change of each row's flow with each column's reactance, in pu.")
        if chart == "coupling":
            note = msg("Near ±1, one compensator moves both flows; near 0, they are independent.")
        if count > MAX_MAPPED:
            note = spaced(
                note, msg("The {shown} largest flows of {branches:,} are shown.", shown=MAX_MAPPED, branches=count)
            )
    return props | {"study-chart-note": {"children": note}}


def diagram(sheet: Solved, layer: str, line: int | None) -> tuple[Record, str]:
    """The one-line's values, and its legend."""
    verdict = sheet.before if layer == "before" else sheet.after
    grid = verdict.grid
    drawn = values(grid, picture_of(verdict.flow))
    if not verdict.is_solved:
        return drawn, msg("No power flow solution: what is not solved is drawn as dead.")
    if layer in ("before", "after"):
        side = msg("Before the changes") if layer == "before" else msg("After the changes")
        return drawn, dotted(side, msg("MW and % of rating A · ■ closed  □ open · ! beyond limit"))
    if layer == "relief" and line is None:
        return drawn, msg("Click a line to see what relieves it.")

    first = first_places(grid)
    drawn["texts"] = [""] * len(drawn["texts"])
    for place in range(first["breaker"]):
        drawn["classes"][place] = "dead" if "dead" in drawn["classes"][place] else "still muted"

    def mark(kind: str, row: int, style: str, text: str) -> None:
        drawn["classes"][first[kind] + row] = f"still {style}"
        drawn["texts"][first[kind] + row] = text

    target = msg("losses") if line is None else grid.branches.name[line]
    if layer == "sites":
        for site in _sites(sheet, line):
            row = grid.branches.position[site["id"]]
            is_spare = bool(site["twin"])
            mark(
                "branch",
                row,
                "spare" if is_spare else "lowers",
                f"({site['rank']})" if is_spare else f"#{site['rank']}",
            )
        return drawn, msg(
            "Sites for a series compensator to lower {target} · #1 is best · (n) is redundant", target=target
        )
    assert line is not None
    for kind, effect_mw in _effects_mw(sheet, line).items():
        effect_mw = effect_mw.clip(max=0) if kind == "load" else effect_mw  # nobody would shed to make it worse
        for row in np.flatnonzero(
            np.abs(effect_mw) > max(WORTH_MARKING * np.abs(effect_mw).max(initial=0), 0.05)
        ).tolist():
            mark(kind, row, "lowers" if effect_mw[row] < 0 else "raises", f"{effect_mw[row]:+.1f}")
    drawn["classes"][first["branch"] + line] = "target" + " reversed" * (sheet.sensitivities.direction(line) < 0)
    return drawn, msg(
        "MW on {line} for {step_mw:g} MW more from a unit, {step_mw:g} MW of a load shed, "
        "or {step_pct:g}% less reactance · − relieves",
        line=target,
        step_mw=STEP_MW,
        step_pct=STEP_PCT,
    )


def _effects_mw(sheet: Solved, line: int) -> dict[str, FloatArray]:
    found = sheet.sensitivities
    flow = sheet.after.flow
    topology = flow.network.topology
    way = found.direction(line)
    by_bus = way * STEP_MW * found.shift_factors(line)[topology.bar_of_bus]
    by_x = -way * found.dp_dx([line])[0] * np.abs(flow.point.x_pu) * found.grid.base_mva * STEP_PCT / 100
    return {
        "gen": by_bus[topology.gen_bus] * topology.gen_live,
        "load": by_bus[topology.load_bus] * topology.load_live,
        "branch": by_x * ~found.grid.branches.is_transformer,
    }


def _reliefs(sheet: Solved, line: int) -> list[Record]:
    box = sheet.after.box
    rows = []
    moves: dict[str, tuple[str, str]] = {
        "gen": (msg("{p_mw:g} MW more", p_mw=STEP_MW), msg("{p_mw:g} MW less", p_mw=STEP_MW)),
        "load": (msg("Shed {p_mw:g} MW", p_mw=STEP_MW), ""),
        "branch": (msg("{pct:g}% less reactance", pct=STEP_PCT), msg("{pct:g}% more reactance", pct=STEP_PCT)),
    }
    for kind, effect_mw in _effects_mw(sheet, line).items():
        table = box.grid.table(kind)
        if kind == "gen":
            effect_mw = effect_mw * (box.room_mw(effect_mw < 0) > 0)
        for row in np.argsort(-np.abs(effect_mw), kind="stable")[:MAX_RELIEFS].tolist():
            if abs(effect_mw[row]) > 0.005 and (action := moves[kind][int(effect_mw[row] > 0)]):
                rows.append(
                    {"id": table.id[row], "name": table.name[row], "action": action, "relief_mw": abs(effect_mw[row])}
                )
    return sorted(rows, key=lambda row: -row["relief_mw"])[:MAX_RELIEFS]


def _sites(sheet: Solved, line: int | None) -> list[Record]:
    sites = sheet.sensitivities.sites(line, SITES)
    names = {site["id"]: site["name"] for site in sites}
    return [
        site
        | {"effect_mw": STEP_PCT * abs(site["mw_per_pct"]), "twin": names.get(site["redundant_with"], "")}
        | {"style": "quiet" if site["redundant_with"] else ""}
        | {"compensation": COMPENSATION_WORDS[site["compensation"]]}
        for site in sites
    ]


def _heat_map(sheet: Solved, chart: str) -> Record:
    flow = sheet.after.flow
    rows = np.sort(np.argsort(-np.abs(flow.s_from_mva.real), kind="stable")[:MAX_MAPPED])
    dp_dx = sheet.sensitivities.dp_dx(rows)
    z = dp_dx[:, rows] if chart == "dp_dx" else coupling(dp_dx)
    # A few short lines would otherwise take all the colour.
    most = max(float(np.percentile(np.abs(z), 99)), 1e-6) if chart == "dp_dx" and z.size else 1.0
    names = [escape(each.removeprefix("branch:").removesuffix(":1")) for each in flow.network.grid.branches.id[rows]]
    trace = {"type": "heatmap", "z": plain(z, 3), "x": names, "y": names, "zmin": -most, "zmax": most}
    trace |= {"colorscale": _SCALE, "colorbar": {"thickness": 10, "outlinewidth": 0}, "xgap": 1, "ygap": 1}
    if chart == "dp_dx":
        cell = msg("Flow {row}, reactance {column}", row="%{y}", column="%{x}")
    else:
        cell = msg("Flow {row}, flow {column}", row="%{y}", column="%{x}")
    trace["hovertemplate"] = joined(": ", [cell, "%{z}<extra></extra>"])
    axis = {"type": "category", "tickformat": "", "showgrid": False, "tickfont": {"size": 9}, "nticks": MAX_MAPPED}
    x_axis = axis | {"title": {"text": msg("Reactance") if chart == "dp_dx" else msg("Flow")}, "tickangle": -90}
    return figures.figure(
        [trace], msg("Flow"), xaxis=x_axis, yaxis=axis | {"autorange": "reversed"}, hovermode="closest"
    )
