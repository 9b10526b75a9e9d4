"""Each bundled drill does what its title says, and its score tells good operation from bad."""

from dataclasses import dataclass, replace
from itertools import pairwise

import pytest

from cases.library import load_case
from cases.points import find_point
from controlroom.run import Run
from controlroom.scoring.judge import measure
from controlroom.training.catalogue import drill_catalogue
from ems.interface.scan import GOOD
from ems.records import Record
from telemetry.scenarios.cues import parse_cue
from telemetry.scenarios.drill import MEASURES
from telemetry.scenarios.scenario import bundled_drills, load_scenario

DRILLS = [name for name in bundled_drills() if name != "demo"]
TRIED_WITH_SHEDDING = ("overload-race", "largest-unit")  # benchmarks/drills.py tries them all


@dataclass
class Played:
    """A whole run: its summary, its log, and at each scan the true measures and the EMS's snapshot."""

    summary: Record
    log: list
    truth: list[Record]
    snapshots: list

    def times(self, words):
        return [entry.time_s for entry in self.log if words in entry.text and entry.kind != "alarm"]

    def series(self, name):
        return [scan[name] for scan in self.truth]

    def at(self, time_s):
        return next(scan for scan in self.truth if scan["time_s"] >= time_s)


def play(scenario, policy):
    run = Run.start(scenario, None)
    simulation, truth, snapshots = run.simulator, [], []

    def keep(_):
        measures = {name: measure(name, simulation.field, simulation.snapshot) for name in MEASURES}
        truth.append({"time_s": simulation.time_s, **measures})
        snapshots.append(simulation.snapshot)

    run.to_end(policy, keep)
    return Played(simulation.summary(), [entry for each in snapshots for entry in each.log], truth, snapshots)


def shedding_everything(scenario):
    at_s, grid = min(cue.at_s for cue in scenario.cues), scenario.grid
    orders = ({"at_s": at_s, "shed_area": area, "p_mw": 1e5} for area in sorted(set(grid.buses.area.tolist())))
    return replace(scenario, solution=tuple(parse_cue(order, grid) for order in orders))


def largest_unit(idle, reference):
    before = idle.snapshots[0]
    assert before.grid.generators.name[before.flow.gen_p_mw.argmax()] == "Hampton"
    assert idle.times("Hampton tripped")
    assert 59.5 < idle.summary["f_min_hz"] < 59.7  # it was ranked secure
    assert reference.summary["frequency_error_hz_s"] < 0.75 * idle.summary["frequency_error_hz_s"]


def overload_race(idle, reference):
    (trip_s,) = idle.times("overload relay")
    assert reference.at(trip_s)["max_loading_pct"] > 100  # still overloaded, but the relay has been slowed
    assert max(reference.series("max_loading_pct")) > 140
    assert not reference.times("overload relay")


def n_1_alert(idle, reference):
    outage_s = idle.times("Line 6-7 tripped")[0]
    assert idle.at(outage_s - 4)["insecure_outages"] > 0
    assert idle.at(outage_s - 4)["max_loading_pct"] < 100
    assert idle.at(outage_s + 2)["max_loading_pct"] > 130
    assert reference.at(outage_s - 4)["insecure_outages"] == 0
    assert max(reference.series("max_loading_pct")) < 100


def evening_shortfall(idle, reference):
    assert min(idle.series("reserve_mw")) < idle.truth[0]["reserve_mw"] / 3
    assert idle.times("Under-frequency stage")
    assert not idle.times("tripped")
    assert reference.summary["shed_cost_usd"] > 0


def cloud_low_inertia(idle, reference):
    first, last = idle.snapshots[0], idle.snapshots[-1]
    units = load_case("new-england").generators
    assert first.situation.islands[0].inertia_mws < 0.7 * units.kinetic_mws[units.in_service].sum()
    is_solar = first.grid.generators.kind == "solar"
    assert last.flow.gen_p_mw[is_solar].sum() < 0.25 * first.flow.gen_p_mw[is_solar].sum()
    assert idle.times("Under-frequency stage")
    assert not reference.times("Under-frequency stage")


def voltage_collapse(idle, reference):
    collapse_s = idle.times("Voltage collapse")[0]
    assert idle.at(collapse_s - 4)["min_voltage_pu"] < 0.9
    assert not reference.times("Voltage collapse")


def stuck_breaker(idle, reference):
    assert idle.times("failed to open")[0] < idle.times("breaker failure")[0]
    assert idle.truth[-1]["lost_mw"] > 400
    assert not reference.times("closed onto a fault")


def hidden_overload(idle, reference):
    scan = next(number for number, pct in enumerate(idle.series("max_loading_pct")) if pct > 130) + 15
    seen = idle.snapshots[scan]
    near, far = (seen.meters.place(find_point(seen.grid, f"branch:16-19:2/p_{end}_mw")) for end in ("from", "to"))
    rating_mva = seen.grid.branches.rating_a_mva[seen.grid.branches.position["branch:16-19:2"]]
    assert idle.truth[scan]["max_loading_pct"] > 130
    assert abs(seen.scan.value[near]) < rating_mva / 2
    assert seen.scan.quality[near] == GOOD != seen.scan.quality[far]
    assert not [alarm for alarm in seen.alarms if alarm.id.endswith("/overload")]
    assert idle.times("overload relay")
    assert not reference.times("overload relay")


def system_split(idle, reference):
    assert idle.truth[-1]["island_count"] == 2
    assert min(island.load_mw for island in idle.snapshots[-1].situation.islands) > 2000
    assert idle.times("Under-frequency stage")
    assert (max(reference.series("island_count")), reference.truth[-1]["island_count"]) == (2, 1)


def black_start(idle, reference):
    assert idle.truth[-1]["island_count"] == min(reference.series("island_count")) == 0
    assert reference.times("Rowe Hydro synchronised")[0] < reference.times("Haddam synchronised")[0]
    assert reference.snapshots[-1].situation.load_mw > 550


def storm_cascade(idle, reference):
    assert len(idle.times("overload relay")) >= 2
    assert idle.truth[-1]["lost_mw"] > 800
    assert max(reference.series("max_loading_pct")) > 100
    assert not reference.times("overload relay")


PHENOMENA = {
    check.__name__.replace("_", "-"): check
    for check in (
        *(largest_unit, overload_race, n_1_alert, evening_shortfall, cloud_low_inertia, voltage_collapse),
        *(stuck_breaker, hidden_overload, system_split, black_start, storm_cascade),
    )
}


@pytest.mark.parametrize("name", DRILLS)
def test_drill_shows_its_phenomenon_and_rewards_the_reference(name):
    """One test for each drill, so that parallel workers do not repeat its runs."""
    scenario = load_scenario(name)
    idle, reference = play(scenario, "none"), play(scenario, "reference")
    PHENOMENA[name](idle, reference)

    best = reference.summary
    assert best["refused"] == idle.summary["refused"] == []
    assert best["harmful_actions"] == []
    assert [each["text"] for each in best["objectives"] if not each["met"]] == []
    assert len([entry for entry in reference.log if is_order(entry)]) == len(scenario.solution)
    assert best["score"] >= 85
    assert best["score"] - idle.summary["score"] >= 25
    if name in TRIED_WITH_SHEDDING:
        assert best["score"] - play(shedding_everything(scenario), "reference").summary["score"] >= 25

    times_s = [entry.time_s for entry in reference.log if is_order(entry)]
    assert times_s[0] >= min(cue.at_s for cue in scenario.cues) + 10
    assert all(later - earlier >= 4 for earlier, later in pairwise(times_s))


def is_order(entry):
    return entry.kind == "command" and entry.who == "Reference" and "acknowledged" not in entry.text


@pytest.mark.parametrize("name", DRILLS)
def test_drill_has_what_a_trainee_needs(name):
    scenario = load_scenario(name)
    assert scenario.drill.briefing
    assert 2 <= len(scenario.drill.objectives) <= 4
    assert 2 <= len(scenario.drill.hints) <= 3
    assert 240 <= scenario.duration_s <= 900


def test_catalogue_runs_from_the_demo_to_hard():
    assert set(DRILLS) == set(PHENOMENA)
    levels = [entry["level"] for entry in drill_catalogue()]
    assert list(dict.fromkeys(levels)) == ["demo", "easy", "medium", "hard"]


def test_demo_plays_itself_through_the_states_that_its_captions_name():
    scenario = load_scenario("demo")
    demo = play(scenario, "none")
    states = demo.summary["states"]
    assert [each["state"] for each in states] == ["normal", "alert", "emergency", "restoration", "normal"]
    assert all(later["at_s"] - earlier["at_s"] >= 15 for earlier, later in pairwise(states))
    assert demo.summary["refused"] == []

    named = [
        (each.at_s, state["state"])
        for each in scenario.drill.guide
        for state in states[:-1]
        if state["state"].upper() in each.text
    ]
    shown = [next(scan.state.name for scan in demo.snapshots if scan.time_s >= at_s) for at_s, _ in named]
    assert shown == [state for _, state in named] == [each["state"] for each in states]
