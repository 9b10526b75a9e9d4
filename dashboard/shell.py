"""What surrounds every screen: the menu, the clock's controls, the state banner, notices and the dialog."""

from typing import Any

from dash import dcc, html

from cases.library import BUNDLED
from cases.messages import joined, msg, msg_in
from cases.model import Grid
from controlroom.rooms.room import View
from dashboard.menu import menu
from dashboard.parts import freshness, terms
from dashboard.parts.islands import Palette, island_label
from dashboard.parts.text import dotted, spaced
from dashboard.parts.widgets import PATCHED, Props, button, choice, clock, dropdown, duration, post_button, tile
from dashboard.screens import SCREENS
from ems.interface.scan import MANUAL
from ems.monitoring.finding import PRIORITIES
from ems.situation import Island
from ems.snapshot import Snapshot

SPEEDS = (1, 5, 20, 60)
STATE_WORDS = {
    "normal": msg("● normal"),
    "alert": msg("▲ alert"),
    "emergency": msg("■ emergency"),
    "extreme": msg("✖ extreme"),
    "restoration": msg("◆ restoration"),
}
MAX_MARKS = 300
SLOW_BELOW = 0.9


def layout() -> html.Div:
    controls = [
        dropdown(
            list(BUNDLED),
            id="grid-picker",
            clearable=False,
            searchable=False,
            className="picker",
            placeholder=msg("Grid"),
        ),
        button(msg("Fault…"), id="fault-menu", data_subject="fault:", title=msg("Trip any element")),
        html.A(id="person", href="join", className="button"),
        button(msg("Sound on"), id="mute", title=msg("Mute or unmute the alarm sound")),
        button("", id="language"),
        button("?", id="help", data_subject="help", title=msg("Terms, signs and keys")),
        button("◐", id="theme", title=msg("Light or dark"), aria_label=msg("Light or dark")),
    ]
    state = html.Div(
        [html.Div(id="state-name", **PATCHED), html.Div(id="state-causes", **PATCHED)], id="system-state", role="status"
    )
    clock_controls = html.Div(
        [html.Div(id="clock-buttons", className="choice"), html.Div(id="speed-buttons")], id="clock-controls"
    )
    timeline = [
        html.Strong(msg("REPLAY")),
        html.Div(
            [html.Div(id="timeline-marks"), html.Div(id="playhead")],
            id="timeline",
            tabIndex=0,
            role="slider",
            title=msg("Click to seek"),
        ),
        html.Span(id="timeline-text"),
        post_button(msg("Take over from here"), "take-over", {}),
    ]
    welcome = [
        html.Span(msg("New here? A guided demo walks through normal, alert, emergency and recovery in five minutes.")),
        post_button(
            msg("Start the demo"), "session", {"drill": "demo"}, "primary", data_then="overview", data_dismiss="welcome"
        ),
        button(msg("No thanks"), data_dismiss="welcome"),
    ]
    waiting: dict[str, Any] = {"data-note": msg_in("waiting", "Loading…")}
    screens = [html.Div(id=f"screen-{name}", className="screen", hidden=True, **waiting) for name in SCREENS]
    return html.Div(
        [
            html.Header([html.H1("Gridroom"), menu(), html.Div(controls, className="tools")], id="top"),
            html.Div([state, html.Div(id="headline", className="tiles", **PATCHED), clock_controls], id="banner"),
            html.Div(
                msg("Connecting to the control room…"), id="stale-banner", className="notice danger", role="alert"
            ),
            html.Div(id="problem-bar", className="notice danger", hidden=True),
            html.Div(timeline, id="replay-bar", className="notice", hidden=True),
            html.Div(id="drill-bar", className="notice", hidden=True),
            html.Div(welcome, id="welcome", className="notice", hidden=True),
            html.Main(screens),
            _dialog(),
            html.Div(id="toast", role="status"),
            *(
                dcc.Store(name)
                for name in ("screen-wanted", "subject", "grid-key", "dialog-choices", "dialog-order", "trend-wanted")
            ),
        ],
        id="room",
    )


def _dialog() -> html.Div:
    scope = html.Div(
        [html.Div(html.Div(id="needle"), id="dial"), html.Div(id="synchroscope-text")], id="synchroscope", hidden=True
    )
    links = [
        button(msg("Show on the one-line"), id="dialog-locate", hidden=True),
        button(msg("Station"), id="dialog-station", hidden=True),
        button(msg("Trend"), id="dialog-trend", hidden=True),
    ]
    content = [
        html.Header([html.H2(id="dialog-title"), button(msg("Cancel"), data_subject="", title="Esc")]),
        html.Div(
            dropdown(id="fault-element", options=[], placeholder=msg("Choose any element"), className="picker wide"),
            id="fault-picker",
            hidden=True,
        ),
        html.Div(id="dialog-facts", className="prose"),
        scope,
        dcc.RadioItems(id="dialog-choice", options=[], inline=True),
        html.Label(
            [dcc.Input(id="dialog-entry", type="text", maxLength=200), html.Span(id="dialog-unit")],
            id="dialog-entry-row",
            hidden=True,
        ),
        html.Div(id="dialog-outlook"),
        html.Div(id="dialog-result", role="alert"),
        html.Footer([*links, button(msg("Confirm"), "primary", id="dialog-confirm", disabled=True)]),
    ]
    labelled: dict[str, Any] = {"aria-labelledby": "dialog-title"}
    return html.Div(content, id="dialog", role="dialog", hidden=True, tabIndex=-1, **labelled)


def frame(view: View, stalled_s: float, calm_notice: str) -> Props:
    """`calm_notice` is the part of the view's problem, if any, that tells of nothing wrong."""
    snapshot = view.moment.snapshot
    moment = view.moment
    state = snapshot.state
    of_limits = freshness.of_application(snapshot, "limits")
    of_state = freshness.STALE if snapshot.situation.has_stale_frequency else of_limits
    waiting = [alarm.priority for alarm in snapshot.alarms if alarm.state == "unacknowledged"]
    problem = _problem(view, stalled_s)
    state_name = STATE_WORDS[state.name]
    causes = joined("\n", state.causes)
    play = post_button(
        msg("▶ Run") if view.is_paused else msg("❚❚ Pause"),
        "clock",
        {"paused": not view.is_paused},
        "primary" * view.is_paused,
        id="pause",
        disabled=view.is_over,
    )
    return {
        "room": {"className": "is-stale" if stalled_s else ""},
        "system-state": {"className": state.name},
        "state-name": {"children": freshness.labelled(state_name, of_state)},
        "state-causes": {"children": causes, "title": causes, "className": of_limits},
        "headline": {"children": _headline(view)},
        "clock-buttons": {
            "children": [
                play,
                post_button(
                    msg("Step"), "clock", {"step": True}, id="step", title=msg("One scan"), disabled=view.is_over
                ),
            ]
        },
        "speed-buttons": {
            "children": choice("", "clock", [(f"{speed}×", {"speed": speed}, view.speed == speed) for speed in SPEEDS])
        },
        "tab-alarms": {
            "data-count": str(len(waiting) or ""),
            "data-priority": PRIORITIES[min(waiting)] if waiting else "",
        },
        "problem-bar": {
            "children": problem,
            "hidden": not problem,
            "className": "notice" if problem == calm_notice else "notice danger",
        },
        "grid-picker": {"placeholder": snapshot.grid.name.removeprefix("case_")},
        "fault-menu": {"hidden": view.is_replay or moment.scenario.drill is not None},
        "replay-bar": {"hidden": not view.is_replay},
        **(_timeline(view) if view.is_replay else {}),
        "drill-bar": {
            "hidden": view.is_replay or not (moment.scenario.drill or view.is_over),
            "children": _drill_bar(view),
        },
    }


def _problem(view: View, stalled_s: float) -> str:
    snapshot = view.moment.snapshot
    problem = view.problem
    if stalled_s:
        problem = msg("STALE: the feed has been stuck for {stalled_s:.0f} s.", stalled_s=stalled_s)
    if not snapshot.is_stale("estimator"):
        return problem
    health = snapshot.health["estimator"]
    since = clock(snapshot.grid, health.done_s)
    stale = msg("STALE: there is no new estimate since {time}: {cause}.", time=since, cause=health.error)
    raw = msg("Readings, limit alarms and AGC are on raw SCADA values.") if snapshot.is_raw else ""
    return spaced(problem, stale, raw)


def _headline(view: View) -> list[Any]:
    snapshot = view.moment.snapshot
    grid = snapshot.grid
    islands = snapshot.situation.islands
    is_slow = view.achieved_speed < SLOW_BELOW * view.speed
    pace = msg("Slowed to {speed:.1f}×", speed=view.achieved_speed) if is_slow else msg("Time")
    digits = 0 if grid.loads.p_mw.sum() > 100 else 2
    style = freshness.of_readings(snapshot)
    reserve = msg("Reserve, main") if len(islands) > 1 else msg("Reserve")
    generation_mw = sum(island.generation_mw for island in islands)
    reserve_mw, largest_mw = (islands[0].reserve_mw, islands[0].largest_unit_mw) if islands else (0, 0)
    return [
        tile(
            msg("Paused") if view.is_paused else pace,
            clock(grid, snapshot.time_s),
            style="alert" * (is_slow or view.is_paused),
        ),
        *_frequency_tiles(snapshot, Palette(view.moment)),
        tile(freshness.labelled(msg("Load"), style), f"{snapshot.situation.load_mw:,.{digits}f}", "MW", style),
        tile(freshness.labelled(msg("Generation"), style), f"{generation_mw:,.{digits}f}", "MW", f"spare {style}"),
        tile(
            freshness.labelled(reserve, style),
            f"{reserve_mw:,.{digits}f}",
            "MW",
            f"{'alert' * (reserve_mw < largest_mw)} {style}".strip(),
            terms.RESERVE,
        ),
    ]


def _frequency_tiles(snapshot: Snapshot, palette: Palette) -> list[html.Div]:
    """The main system's, and in a split that of the other island with load which is furthest from nominal."""
    grid = snapshot.grid
    islands = snapshot.situation.islands
    if not islands:
        return [tile(msg("Frequency"), "–", "Hz", "emergency")]
    if len(islands) == 1:
        return [_frequency_tile(grid, islands[0], msg("Frequency"))]
    colours = palette.by_number()
    tiles = [_frequency_tile(grid, islands[0], msg("Frequency, 1 of {islands}", islands=len(islands)), colours[0])]
    if loaded := [number for number, island in enumerate(islands) if number and island.load_mw > 0]:
        worst = max(loaded, key=lambda number: abs(islands[number].frequency_hz - grid.frequency_hz))
        tiles.append(_frequency_tile(grid, islands[worst], islands[worst].name, colours[worst]))
    return tiles


def _frequency_tile(grid: Grid, island: Island, label: str, colour: int | None = None) -> html.Div:
    def heading(text: str) -> str | html.Span:
        return text if colour is None else island_label(text, colour)

    reading = f"{island.frequency_hz:.3f}"
    if not island.has_frequency:
        return tile(heading(label), "–", msg("not measured"), "stale")
    if island.frequency_quality == MANUAL:
        return tile(heading(msg("{label} (manual)", label=label)), f"M{reading}", "Hz", "stale")
    if not island.has_live_frequency:
        return tile(heading(freshness.labelled(label, freshness.STALE)), f"~{reading}", "Hz", "stale")
    error_hz = abs(island.frequency_hz - grid.frequency_hz)
    level = "emergency" if error_hz > grid.rules.emergency_hz else "alert" * (error_hz > grid.rules.alert_hz)
    return tile(heading(label), reading, "Hz", level)


def _timeline(view: View) -> Props:
    moment = view.moment
    end_s = max(view.moment.end_s or 0, 1)
    entries = [
        (entry.time_s, entry.kind, entry.text) for entry in moment.markers[:: 1 + len(moment.markers) // MAX_MARKS]
    ]
    entries += [(at_s, "bookmark", label) for at_s, label in moment.bookmarks]
    marks = [
        html.I(className=kind, title=spaced(duration(at_s), text), style={"left": f"{100 * at_s / end_s:.2f}%"})
        for at_s, kind, text in entries
    ]
    return {
        "timeline-marks": {"children": marks},
        "timeline": {"data-end": str(end_s), "data-now": str(moment.snapshot.time_s)},
        "playhead": {"style": {"width": f"{100 * moment.snapshot.time_s / end_s:.2f}%"}},
        "timeline-text": {"children": f"{duration(moment.snapshot.time_s)} / {duration(end_s)}"},
    }


def _drill_bar(view: View) -> list[Any]:
    moment = view.moment
    time_s = view.moment.snapshot.time_s
    drill = moment.scenario.drill
    if view.is_over:
        score = ""
        if moment.summary and drill and drill.objectives:
            score = msg("Score: {score:.0f} of 100.", score=moment.summary["score"])
        again = post_button(
            msg("Start a free run"),
            "session",
            {"case": moment.scenario.case if moment.scenario.case in BUNDLED else BUNDLED[0]},
        )
        return [
            html.Strong(msg("Finished")),
            html.Span(spaced(msg("The run has ended."), score)),
            button(msg("See the debrief"), "primary", data_then="drills"),
            again,
        ]
    if drill is None:
        return []
    captions = [caption.text for caption in drill.guide if caption.at_s <= time_s]
    text = captions[-1] if captions else dotted(*(objective.text for objective in drill.objectives))
    left = html.Strong(msg("{time} left", time=duration((moment.end_s or time_s) - time_s)))
    return [html.Strong(drill.title), html.Span(text, id="caption"), left, button(msg("Briefing"), data_then="drills")]
