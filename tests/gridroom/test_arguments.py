"""Junk in any argument of any export raises InputError, and every sensible spelling of a value is taken."""

import enum
import inspect
import itertools
import math
import pickle
import shutil
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridroom
from gridroom import InputError, RefusedError

SAMPLES = Path(__file__).parents[1] / "cases" / "samples"
DESIGN = {"length": 40, "length_unit": "km", "distance_unit": "m", "phases": [[20, 0], [20, 8], [20, 16]]}
DESIGN |= {"r_ohm": 0.05, "radius": 0.015}
# A small call that works, for each function and method. Junk goes in place of one argument at a time.
GOOD = {
    "load_case": {"case": "wscc9"},
    "power_flow": {"case": "wscc9"},
    "screen": {"case": "wscc9"},
    "estimate": {"case": "ieee14", "measurements": "meters.csv"},
    "sensitivity": {"case": "wscc9"},
    "study": {"source": "wscc9"},
    "advise": {"source": "wscc9", "outage": "load:5"},
    "transfer_limit": {"source": "new-england", "from_area": 1, "to_area": 2, "method": "linear"},
    "line_constants": {"kv": 400, **DESIGN},
    "batch": {"case": "wscc9", "kinds": ["gen"]},
    "run": {"scenario": "short.yaml"},
    "look_ahead": {"case": "wscc9", "minutes": 1, "samples": 1},
    "Simulation": {"case": "wscc9"},
    "Simulation.advance": {"seconds": 0.1},
    "Simulation.command": {"set_point": "gen:2", "p_mw": 150},
    "Simulation.inject": {"load_step": "load:5", "p_mw": 1, "at_s": 1000},
    "Simulation.now": {},
    "Simulation.look_ahead": {"minutes": 1, "samples": 1},
    "Simulation.summary": {},
    "Simulation.close": {},
}
MORE_KEYWORDS = {
    "line_constants": ["xa_ohm", "xc_megohm", "gmr", "bundle", "spacing"],
    "Simulation": ["profile", "profile_options", "noise", "agc", "protection", "shedding", "rules"],
    "Simulation.inject": ["q_mvar", "when", "after_s"],
}
ENDLESS = []
ENDLESS.append(ENDLESS)
NEVER_RIGHT = [object(), math.nan, math.inf, -math.inf, np.float32("nan"), 1j, 10**400, [object()], ENDLESS]
SELDOM_RIGHT = [None, True, False, -1, 0, 1.5, 1e300, "", "nonsense", "a\0b", "\ud800", "x" * 5000, b"wscc9"]
SELDOM_RIGHT += [[], [None], [[]], ["nonsense"], {}, {"nonsense": 1}, {1: {2: 3}}, {None: {None: [{}]}}, len]
SELDOM_RIGHT += [np.zeros((2, 2)), np.array(1), np.datetime64("2024-01-01"), pd.NA, pd.DataFrame({"a": [1]}), Path()]


def arguments_of(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(gridroom, owner), method) if method else getattr(gridroom, owner)
    parameters = inspect.signature(function).parameters.values()
    named = [each.name for each in parameters if each.kind is not each.VAR_KEYWORD and each.name != "self"]
    return list(dict.fromkeys([*named, *GOOD[name], *MORE_KEYWORDS.get(name, ())]))


EVERY_ARGUMENT = [(name, argument) for name in GOOD for argument in arguments_of(name)]


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """Calls an export with some arguments replaced, in a folder of its own and with no way to reach a cluster."""

    def no_cluster(*_, **__):
        raise InputError("no scheduler answers")
        yield

    folder = tmp_path_factory.mktemp("arguments")
    shutil.copy(SAMPLES / "meters.csv", folder)
    (folder / "short.yaml").write_text("format: 1\ncase: wscc9\nduration_s: 0.2\n")
    simulation = gridroom.Simulation("wscc9", record=folder / "methods.sqlite")

    def called(name, /, *positional, **replaced):
        owner, _, method = name.partition(".")
        result = (getattr(simulation, method) if method else getattr(gridroom, owner))(
            *positional, **GOOD[name] | replaced
        )
        if name == "Simulation":
            result.close()
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr("controlroom.studies.batch.on_cluster", no_cluster)
        yield called
    simulation.close()


def test_every_export_and_method_is_tried():
    methods = {f"Simulation.{name}" for name, _ in inspect.getmembers(gridroom.Simulation, inspect.isfunction)}
    public = {name for name in (*gridroom.__all__, *methods) if "._" not in name}
    assert public == {*GOOD, "InputError", "RefusedError"}


@pytest.mark.parametrize("name", [name for name in GOOD if arguments_of(name)])
def test_what_is_never_right_is_refused_in_one_line_that_names_the_argument(call, name):
    call(name)
    for argument, junk in itertools.product(arguments_of(name), NEVER_RIGHT):
        with pytest.raises(InputError, match=f"^`{argument}` must be .*, not .{{1,60}}$"):
            call(name, **{argument: junk})


@pytest.mark.parametrize("name", [name for name in GOOD if arguments_of(name)])
def test_what_is_seldom_right_works_or_raises_input_error(call, name):
    for argument, junk in itertools.product(arguments_of(name), SELDOM_RIGHT):
        try:
            call(name, **{argument: junk})
        except (InputError, RefusedError):
            continue
        except Exception as error:
            error.add_note(f"{argument}={junk!r:.80}")
            raise


WORDS = st.sampled_from(["open", "scale_load", "p_mw", "mode", "point", "above", "gen:2", "branch:4-5", "gen", "ac"])
LEAVES = (
    st.sampled_from(NEVER_RIGHT[:-1] + SELDOM_RIGHT)
    | WORDS
    | st.text("ab:-=1 é\n", max_size=8)
    | st.integers(max_value=1)
    | st.floats(max_value=1)
    | st.floats(min_value=1e9)
)
JUNK = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=5,
)


@pytest.mark.filterwarnings("ignore:Generating overly large repr")
@pytest.mark.parametrize(("name", "argument"), EVERY_ARGUMENT)
@settings(max_examples=12)
@given(data=st.data())
def test_generated_junk_works_or_raises_input_error(call, name, argument, data):
    try:
        call(name, **{argument: data.draw(JUNK)})
    except (InputError, RefusedError) as error:
        assert str(error)


@pytest.mark.parametrize("name", GOOD)
def test_an_unknown_keyword_or_too_many_arguments_raise_input_error(call, name):
    with pytest.raises(InputError, match="nonsense"):
        call(name, nonsense=1)
    with pytest.raises(InputError):
        call(name, *range(9))


def test_a_wrong_call_is_still_a_type_error():
    with pytest.raises(TypeError, match="no argument 'metod'; did you mean 'method'"):
        gridroom.screen("wscc9", metod="ac")
    with pytest.raises(TypeError, match=r"missing .* 'measurements'"):
        gridroom.estimate("wscc9")


@pytest.mark.parametrize(
    ("name", "argument", "value", "cause"),
    [
        ("load_case", "case", None, "must be a case's name or a file's path, not None"),
        ("power_flow", "case", "ieee93", "did you mean"),
        ("power_flow", "q_limits", "no", "must be True or False, not 'no'"),
        ("power_flow", "q_limits", None, "must be True or False, not None"),
        ("power_flow", "hold", "branch:4-5", "BRANCH=MW"),
        ("screen", "kinds", "gen", "must be a list of strings, not 'gen'"),
        ("screen", "kinds", ["line"], "not a kind of outage"),
        ("screen", "only", ["branch:4-7"], "did you mean"),
        ("screen", "only", itertools.repeat("gen:1"), "at most 1,000,000 items"),
        ("screen", "progress", lambda: None, "a function of two numbers"),
        ("sensitivity", "reactance", "gen:1", "a branch is needed"),
        ("sensitivity", "sites", 2.5, "a whole number from 1 to 100, not 2.5"),
        ("study", "source", "wscc", "did you mean 'wscc9'"),
        ("study", "changes", "open: branch:4-5", "a list of changes"),
        ("study", "changes", [{"opn": "branch:4-5"}], "did you mean 'open'"),
        ("study", "matrix", "yes", "True, False or {axis"),
        ("study", "matrix", {"demand": {}}, "at least one condition"),
        ("advise", "outage", "gen:9", "has no 'gen:9'"),
        ("advise", "within_s", 0, "above 0"),
        ("transfer_limit", "to_area", 9, "has no area 9"),
        ("line_constants", "kv", -400, "from 0.1 to 2,000 kV, not -400"),
        ("batch", "kinds", "gen", "a list of strings"),
        ("batch", "first", "gen:9", "has no 'gen:9'"),
        ("run", "scenario", "largest_unit", "did you mean 'largest-unit'"),
        ("Simulation", "seed", -1, "a whole number from 0"),
        ("Simulation", "seed", None, "a whole number from 0"),
        ("Simulation.advance", "seconds", -5, "a number from 0"),
        ("Simulation.advance", "seconds", "10", "a number from 0"),
    ],
)
def test_the_message_names_the_argument_and_the_cause(call, name, argument, value, cause):
    with pytest.raises(InputError) as raised:
        call(name, **{argument: value})
    assert str(raised.value).startswith(f"`{argument}`")
    assert cause in str(raised.value)


class Method(str, enum.Enum):  # noqa: UP042, since this older form prints as its name
    AC = "ac"


@pytest.mark.parametrize(
    ("name", "argument", "usual", "others"),
    [
        ("power_flow", "case", "wscc9", [np.str_("wscc9")]),
        ("power_flow", "q_limits", False, [0, np.False_]),
        ("power_flow", "hold", ["branch:4-5=30"], ["branch:4-5=30", {"branch:4-5=30"}, iter(["branch:4-5=30"])]),
        ("screen", "method", "ac", [Method.AC]),
        ("screen", "kinds", ["gen"], [("gen",), {"gen"}, np.array(["gen"])]),
        ("screen", "only", ["gen:2", "gen:3"], [pd.Index(["gen:2", "gen:3"]), {"gen:2": 1, "gen:3": 2}.keys()]),
        ("screen", "only", (), [None, []]),
        ("screen", "con", None, ["", False]),
        ("estimate", "measurements", "meters.csv", [Path("meters.csv"), PurePath("meters.csv")]),
        ("sensitivity", "sites", 2, [np.int8(2), np.array(2), 2.0]),
        ("study", "changes", [{"scale_load": 0.5}], [{"scale_load": np.float32(0.5)}, ({"scale_load": "0.5"},)]),
        (
            "study",
            "matrix",
            {"d": {70: [{"scale_load": 0.7}]}},
            [MappingProxyType({"d": {70: ({"scale_load": 0.7},)}})],
        ),
        ("advise", "within_s", 300, [np.int64(300), Fraction(600, 2), Decimal(300)]),
        ("transfer_limit", "from_area", 1, [np.int64(1), 1.0, "1"]),
        ("line_constants", "phases", DESIGN["phases"], [np.array(DESIGN["phases"])]),
    ],
)
def test_other_spellings_of_a_value_give_the_same_result(call, name, argument, usual, others):
    def result(value):
        return call(name, **{argument: value}).to_dict() | {"elapsed_s": 0}

    expected = result(usual)
    assert all(result(other) == expected for other in others)


def test_numpy_values_are_recorded_and_a_snapshot_can_be_studied(tmp_path):
    grid = gridroom.load_case("wscc9")
    simulation = gridroom.Simulation(grid, seed=np.int64(3), record=tmp_path / "a.sqlite", rules=grid.rules)
    simulation.command(shed=np.str_("load:5"), p_mw=np.float32(10))
    simulation.inject(load_step="load:5", p_mw=np.int64(1), at_s=np.int64(1))
    simulation.advance(np.float32(2))
    simulation.advance(0.3 - 3 * 0.1)
    assert simulation.now().time_s == 2
    assert gridroom.study(simulation.snapshot).to_dict() == gridroom.study(simulation).to_dict()
    simulation.close()


@pytest.mark.parametrize("cause", [None, 5, "why", ValueError("why")])
def test_the_errors_take_any_cause_and_cross_between_processes(cause):
    for kind in (InputError, RefusedError):
        assert str(pickle.loads(pickle.dumps(kind(cause)))) == str(cause)
