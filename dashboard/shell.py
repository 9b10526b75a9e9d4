"""What surrounds every screen: tabs, the clock's controls, the state banner, notices and the dialog."""

from typing import Any

from dash import dcc, html

from cases.library import BUNDLED
from controlroom.rooms.room import View
from dashboard.parts.widgets import Props, button, choice, clock, duration, post_button, tile
from dashboard.screens import SCREENS
from ems.interface.scan import MANUAL
from ems.monitoring.finding import PRIORITIES
from ems.snapshot import Snapshot

SPEEDS = (1, 5, 20, 60)
STATE_SIGNS = {"normal": "●", "alert": "▲", "emergency": "■", "extreme": "✖", "restoration": "◆"}
MAX_MARKS = 300
SLOW_BELOW = 0.9


def layout() -> html.Div:
    tabs = [html.A(screen.TITLE, href=f"#{name}", id=f"tab-{name}") for name, screen in SCREENS.items()]
    controls = [
        dcc.Dropdown(
            list(BUNDLED), id="grid-picker", clearable=False, searchable=False, className="picker", placeholder="Grid"
        ),
        button("Fault…", id="fault-menu", data_subject="fault:", title="Trip any element"),
        html.A(id="person", href="join", className="button"),
        button("Sound on", id="mute", title="Mute or unmute the alarm sound"),
        button("", id="language"),
        button("?", id="help", data_subject="help", title="Terms, signs and keys"),
        button("◐", id="theme", title="Light or dark", aria_label="Light or dark"),
    ]
    state = html.Div([html.Div(id="state-name"), html.Div(id="state-causes")], id="system-state", role="status")
    clock_controls = html.Div(
        [html.Div(id="clock-buttons", className="choice"), html.Div(id="speed-buttons")], id="clock-controls"
    )
    timeline = [
        html.Strong("REPLAY"),
        html.Div(
            [html.Div(id="timeline-marks"), html.Div(id="playhead")],
            id="timeline",
            tabIndex=0,
            role="slider",
            title="Click to seek",
        ),
        html.Span(id="timeline-text"),
        post_button("Take over from here", "take-over", {}),
    ]
    welcome = [
        html.Span("New here? A guided demo walks through normal, alert, emergency and recovery in five minutes."),
        post_button(
            "Start the demo", "session", {"drill": "demo"}, "primary", data_then="overview", data_dismiss="welcome"
        ),
        button("No thanks", data_dismiss="welcome"),
    ]
    return html.Div(
        [
            html.Header([html.H1("Gridroom"), html.Nav(tabs), html.Div(controls, className="tools")], id="top"),
            html.Div([state, html.Div(id="headline", className="tiles"), clock_controls], id="banner"),
            html.Div("Connecting to the control room…", id="stale-banner", className="notice danger", role="alert"),
            html.Div(id="problem-bar", className="notice danger", hidden=True),
            html.Div(timeline, id="replay-bar", className="notice", hidden=True),
            html.Div(id="drill-bar", className="notice", hidden=True),
            html.Div(welcome, id="welcome", className="notice", hidden=True),
            html.Main([html.Div(id=f"screen-{name}", className="screen", hidden=True) for name in SCREENS]),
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
        button("Show on the one-line", id="dialog-locate", hidden=True),
        button("Trend", id="dialog-trend", hidden=True),
    ]
    content = [
        html.Header([html.H2(id="dialog-title"), button("Cancel", data_subject="", title="Esc")]),
        html.Div(
            dcc.Dropdown(id="fault-element", options=[], placeholder="Choose any element", className="picker wide"),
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
        html.Footer([*links, button("Confirm", "primary", id="dialog-confirm", disabled=True)]),
    ]
    labelled: dict[str, Any] = {"aria-labelledby": "dialog-title"}
    return html.Div(content, id="dialog", role="dialog", hidden=True, tabIndex=-1, **labelled)


def frame(view: View, stalled_s: float) -> Props:
    snapshot = view.moment.snapshot
    moment = view.moment
    state = snapshot.state
    is_stale = snapshot.is_stale("limits") or snapshot.situation.has_stale_frequency
    waiting = [alarm.priority for alarm in snapshot.alarms if alarm.state == "unacknowledged"]
    problem = f"STALE: the feed has been stuck for {stalled_s:.0f} s." if stalled_s else view.problem
    if snapshot.is_stale("estimator"):
        problem += (
            f" STALE: there is no new estimate since {clock(snapshot.grid, snapshot.health['estimator'].done_s)}: "
            f"{snapshot.health['estimator'].error}."
        )
    play = post_button(
        "▶ Run" if view.is_paused else "❚❚ Pause",
        "clock",
        {"paused": not view.is_paused},
        "primary" * view.is_paused,
        id="pause",
        disabled=view.is_over,
    )
    return {
        "system-state": {"className": state.name},
        "state-name": {"children": f"{STATE_SIGNS[state.name]} {state.name}" + " (stale)" * is_stale},
        "state-causes": {"children": "\n".join(state.causes), "title": "\n".join(state.causes)},
        "headline": {"children": _headline(view)},
        "clock-buttons": {
            "children": [
                play,
                post_button("Step", "clock", {"step": True}, id="step", title="One scan", disabled=view.is_over),
            ]
        },
        "speed-buttons": {
            "children": choice("", "clock", [(f"{speed}×", {"speed": speed}, view.speed == speed) for speed in SPEEDS])
        },
        "tab-alarms": {
            "data-count": str(len(waiting) or ""),
            "data-priority": PRIORITIES[min(waiting)] if waiting else "",
        },
        "problem-bar": {"children": problem, "hidden": not problem},
        "grid-picker": {"placeholder": snapshot.grid.name.removeprefix("case_")},
        "fault-menu": {"hidden": view.is_replay or moment.scenario.drill is not None},
        "replay-bar": {"hidden": not view.is_replay},
        **(_timeline(view) if view.is_replay else {}),
        "drill-bar": {
            "hidden": view.is_replay or not (moment.scenario.drill or view.is_over),
            "children": _drill_bar(view),
        },
    }


def _headline(view: View) -> list[Any]:
    snapshot = view.moment.snapshot
    grid = snapshot.grid
    islands = snapshot.situation.islands
    is_slow = view.achieved_speed < SLOW_BELOW * view.speed
    pace = "Paused" if view.is_paused else f"Slowed to {view.achieved_speed:.1f}×" if is_slow else "Time"
    digits = 0 if grid.loads.p_mw.sum() > 100 else 2
    stale = " stale" * snapshot.is_stale("estimator")
    reserve_mw, largest_mw = (islands[0].reserve_mw, islands[0].largest_unit_mw) if islands else (0, 0)
    return [
        tile(pace, clock(grid, snapshot.time_s), style="alert" * (is_slow or view.is_paused)),
        _frequency_tile(snapshot),
        tile("Load", f"{snapshot.situation.load_mw:,.{digits}f}", "MW", stale),
        tile("Generation", f"{sum(island.generation_mw for island in islands):,.{digits}f}", "MW", stale),
        tile("Reserve", f"{reserve_mw:,.{digits}f}", "MW", "alert" * (reserve_mw < largest_mw) + stale),
    ]


def _frequency_tile(snapshot: Snapshot) -> html.Div:
    grid = snapshot.grid
    islands = snapshot.situation.islands
    if not islands:
        return tile("Frequency", "–", "Hz", "emergency")
    main = islands[0]
    label = f"Frequency, 1 of {len(islands)}" if len(islands) > 1 else "Frequency"
    if not main.has_frequency:
        return tile(label, "–", "not measured", "stale")
    if not main.has_live_frequency:
        sign, state = ("M", "manual") if main.frequency_quality == MANUAL else ("~", "stale")
        return tile(f"{label} ({state})", f"{sign}{main.frequency_hz:.3f}", "Hz", "stale")
    error_hz = abs(main.frequency_hz - grid.frequency_hz)
    level = "emergency" if error_hz > grid.rules.emergency_hz else "alert" * (error_hz > grid.rules.alert_hz)
    return tile(label, f"{main.frequency_hz:.3f}", "Hz", level + " stale" * snapshot.is_stale("estimator"))


def _timeline(view: View) -> Props:
    moment = view.moment
    end_s = max(view.moment.end_s or 0, 1)
    entries = [
        (entry.time_s, entry.kind, entry.text) for entry in moment.markers[:: 1 + len(moment.markers) // MAX_MARKS]
    ]
    entries += [(at_s, "bookmark", label) for at_s, label in moment.bookmarks]
    marks = [
        html.I(className=kind, title=f"{duration(at_s)} {text}", style={"left": f"{100 * at_s / end_s:.2f}%"})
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
        score = (
            f" Score: {moment.summary['score']:.0f} of 100." if moment.summary and drill and drill.objectives else ""
        )
        again = post_button(
            "Start a free run",
            "session",
            {"case": moment.scenario.case if moment.scenario.case in BUNDLED else BUNDLED[0]},
        )
        return [
            html.Strong("Finished"),
            html.Span(f"The run has ended.{score}"),
            button("See the debrief", "primary", data_then="drills"),
            again,
        ]
    if drill is None:
        return []
    captions = [caption.text for caption in drill.guide if caption.at_s <= time_s]
    text = captions[-1] if captions else " · ".join(objective.text for objective in drill.objectives)
    left = html.Strong(f"{duration((moment.end_s or time_s) - time_s)} left")
    return [html.Strong(drill.title), html.Span(text, id="caption"), left, button("Briefing", data_then="drills")]
