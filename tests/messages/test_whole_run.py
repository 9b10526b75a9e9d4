"""In a language that marks all it translates, a run and its replay show no English."""

import pickle
import re
from contextlib import closing
from gettext import NullTranslations

import pytest
import yaml

import gridroom
from cases.library import load_case
from cases.messages import Message, message_of, rendered
from controlroom.jobs.packing import pack, unpack
from controlroom.recording import format1_texts, state
from controlroom.recording.reader import Recording
from controlroom.recording.texts import loaded_text
from controlroom.run import Run
from dashboard.locales import catalogue
from ems.interface.commands import Command, RefusedError, verbs
from telemetry.scenarios.scenario import load_scenario
from tests.release import replays
from tests.support.runs import LIVELY, run_for, scenario

SPANISH = catalogue("es")
WHO = "Zofia"
# What is the same in any language: units, the verbs of commands, and what the user wrote.
NEUTRAL = {"MW", "Mvar", "Hz", "pu", "MWh", "USD", "s", "A", "B", WHO}
NEUTRAL |= {word for verb in verbs(Command) for word in verb.split("_")}
EVENTS = [
    {"stuck_breaker": "breaker:branch:5-7:1:from"},
    {"meter_bias": "branch:4-5/p_from_mw", "by": 80},
    {"at_s": 3, "rtu_fail": "bus:8"},
    {"at_s": 9, "stall": "contingencies"},
    {"at_s": 11, "fault": "branch:5-7"},
    {"at_s": 15, "trip": "gen:3"},
    {"at_s": 17, "load_step": "load:6", "p_mw": 150},
    {"at_s": 25, "blackout": "bus:4"},
]
COMMANDS = [
    {"shed": "load:5", "p_mw": 10},
    {"close": "branch:4-6"},
    {"restore": "load:6"},
    {"set_point": "gen:2", "p_mw": 150},
    {"out_of_scan": "bus:4/vm_pu"},
    {"shedding": {"mode": "advise"}},
    {"acknowledge": "all"},
]


class Pseudo(NullTranslations):
    """Keeps a wording's places, and drops its words."""

    def gettext(self, key):
        return "¤" + " ".join(re.findall(r"\{[^{}]*\}", key))

    def pgettext(self, context, key):
        return self.gettext(key)

    def ngettext(self, key, plural, count):
        return self.gettext(key)


def english_in(texts, own=()):
    words = {word for text in texts for word in re.findall(r"[A-Za-z]+", re.sub(r"#\w+", "", rendered(text, Pseudo())))}
    return words - NEUTRAL - {word for name in own for word in re.findall(r"[A-Za-z]+", name)}


def texts_of(snapshot):
    return [
        *(text for alarm in snapshot.alarms for text in (alarm.text, *alarm.details)),
        *(text for entry in snapshot.log for text in (entry.text, entry.who)),
        *snapshot.state.causes,
        *(each.name for each in (*snapshot.situation.islands, *snapshot.areas)),
        *(health.error for health in snapshot.health.values()),
        *snapshot.security.ranking.name,
    ]


def names_of(grid):
    return [name for kind in ("bus", "branch", "gen", "load", "shunt", "breaker") for name in grid.table(kind).name]


def replayed_texts(recording):
    end_s = recording.duration_s
    texts = [text for time_s in recording.times_s for text in texts_of(recording.snapshot(time_s))]
    texts += [text for entry in recording.log(end_s) for text in (entry.text, entry.who)]
    texts += [name for sample in recording.samples(0, end_s) for name in (*sample.island_hz, *sample.ace_mw)]
    return texts + names_of(recording.meters.grid)


def in_spanish(texts):
    return [rendered(text, SPANISH) for text in texts]


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    path = tmp_path_factory.mktemp("eventful") / "run.sqlite"
    run = Run.start(scenario("wscc9", *EVENTS, **LIVELY), path)
    snapshots = [run.simulator.snapshot]
    answers = []
    for scan in range(15):
        if scan in (3, 13):
            for command in COMMANDS:
                try:
                    answers.append(run.give("command", command, WHO))
                except RefusedError as refusal:
                    answers.append(message_of(refusal))
        snapshots.append(run_for(run, 2).simulator.snapshot)
    run.bookmark("Bookmark 1")
    run.close()
    return run, snapshots, answers, path


def test_a_live_run_has_no_bare_english(eventful):
    run, snapshots, answers, _ = eventful
    log = [entry for snapshot in snapshots for entry in snapshot.log]
    assert {"trip", "relay", "blackout", "command", "alarm", "state"} <= {entry.kind for entry in log}
    assert any(entry.text.startswith("Refused") for entry in log)
    faults = [text for _, text in run.simulator.world.faults() if "application" not in text and "permanent" not in text]
    assert english_in([*answers, *faults, *(text for each in snapshots for text in texts_of(each))]) == set()


def test_a_replay_shows_what_the_run_did_in_any_language(eventful):
    _, snapshots, _, path = eventful
    with closing(Recording(path)) as recording:
        assert english_in([*replayed_texts(recording), recording.bookmarks()[0][1]]) == set()
        for live in snapshots:
            assert in_spanish(texts_of(recording.snapshot(live.time_s))) == in_spanish(texts_of(live))
        assert "Grupo 3 disparó" in " ".join(in_spanish(entry.text for entry in recording.log(30)))
        assert english_in(alarm["text"] for alarm in recording.summary()["alarms"]) == set()


def test_checkpoints_and_workers_keep_messages(eventful):
    run, snapshots, _, _ = eventful
    restored = state.restore(run.simulator.scenario, state.save(run.simulator)).snapshot
    for copy in (restored, unpack(pack(snapshots[-1]))):
        assert in_spanish(texts_of(copy)) == in_spanish(texts_of(snapshots[-1]))
        assert english_in(names_of(copy.grid)) == set()


def test_the_english_of_a_run_upgrades_to_the_same_spanish(eventful):
    """Most of today's wordings are still those of format 1, which checks its reader against the messages themselves."""
    _, snapshots, answers, _ = eventful
    texts = [*answers, *(entry.text for snapshot in snapshots for entry in snapshot.log)]
    texts = [text for text in texts if not re.search("stale|of rating [AB]", text)]  # these are newer
    upgraded = [loaded_text(format1_texts.sentence(str(text))) for text in texts]
    assert in_spanish(upgraded) == in_spanish(texts)


@pytest.mark.parametrize("name", replays.SAMPLES)
def test_a_recording_of_the_release_has_no_bare_english(name):
    with closing(Recording(replays.recording(name))) as recording:
        own = [each for each in names_of(recording.meters.grid) if not isinstance(each, Message)]
        own += recording.meters.grid.area_names.values()
        log = recording.log(recording.duration_s)
        assert english_in(replayed_texts(recording), [*own, *(entry.who for entry in log)]) == set()
        # The release told by the words.
        by_words = [
            each
            for each in log
            if each.kind in ("shed", "restore")
            or (each.kind in ("relay", "command") and re.search(" shed| restore", each.text))
        ]
        assert [entry for entry in log if entry.is_shedding] == by_words


@pytest.mark.parametrize(
    "text", ["Line 1-2: 5 MW shed", "Unit 1 set to 1000 MW", "{name} is {", "x " * 5000 + "opened"]
)
def test_a_text_that_the_release_could_not_have_written_stays_plain(text):
    assert format1_texts.sentence(text) == text


def test_a_bundled_drill_is_translated_and_a_users_names_are_not(tmp_path):
    bundled = load_scenario("stuck-breaker")
    drill = bundled.drill
    texts = [drill.title, drill.briefing, *drill.hints, *(each.text for each in drill.objectives), bundled.grid.title]
    assert not set(in_spanish(texts)) & set(texts)
    assert yaml.safe_load(yaml.safe_dump(drill.model_dump(mode="json")))["title"] == drill.title
    (tmp_path / "own.yaml").write_text("format: 1\nbase: new-england\nloads: {'load:3': {name: Mill load}}")
    assert in_spanish(load_case(tmp_path / "own.yaml").loads.name[:2]) == ["Carga de Adams", "Mill load"]


def test_the_python_api_hands_out_exact_strings(tmp_path):
    grid = gridroom.load_case("wscc9")
    simulation = gridroom.Simulation(grid, record=tmp_path / "run.sqlite")
    given = [grid, simulation.inject(trip="gen:3"), simulation.command(shed="load:5", p_mw=5)]
    simulation.advance(4)
    for call in (lambda: simulation.command(close="branch:4-5"), lambda: simulation.command(shut="branch:4-5")):
        with pytest.raises((gridroom.RefusedError, gridroom.InputError)) as caught:
            call()
        given.append(caught.value)
    results = [simulation.now(), simulation.summary(), gridroom.power_flow(grid), gridroom.screen(grid)]
    results.append(gridroom.study(grid, [{"open": "branch:4-5"}]))
    simulation.close()
    assert b"cases.messages" not in pickle.dumps([given, [each.to_dict() for each in results]])
    assert "Unit 3 tripped" in yaml.safe_dump(results[0].to_dict()["alarms"])
    with closing(Recording(tmp_path / "run.sqlite")) as recording:
        assert english_in(names_of(recording.meters.grid)) == set()
