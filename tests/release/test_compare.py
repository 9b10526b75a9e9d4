"""The comparison itself lets additions pass, and nothing else."""

import pytest

from tests.release.compare import differences, matpower_case, shape, table

RELEASED = {"rows": [{"id": "a", "p_mw": 1.5, "rank": 1, "note": None}]}


@pytest.mark.parametrize(
    ("row", "is_kept"),
    [
        ({"id": "b", "p_mw": 2, "rank": 7, "note": "now said", "more": 1}, True),
        ({"p_mw": 1.5, "rank": 1, "note": None}, False),
        ({"id": 1, "p_mw": 1.5, "rank": 1, "note": None}, False),
        ({"id": "a", "p_mw": None, "rank": 1, "note": None}, False),
        ({"id": "a", "p_mw": 1.5, "rank": 1.0, "note": None}, False),
    ],
)
def test_a_nested_key_must_stay_and_keep_its_type(row, is_kept):
    assert is_kept != bool(list(differences({"keys": shape(RELEASED)}, {"keys": shape({"rows": [row]})})))


@pytest.mark.parametrize(
    ("released", "added_to", "changed"),
    [
        ({"a": [1.0]}, {"a": [1.0], "b": 2}, {"a": [1.001]}),
        ({"a": [1]}, {"a": [1], "b": 2}, {"a": [1, 1]}),
        ({"choices": ["x", "y"]}, {"choices": ["w", "y", "x"]}, {"choices": ["x"]}),
        (table("a,b\n1,x"), table("a,b,c\n1.0,x,2"), table("b,a\nx,1")),
        (table("a,b\n1,x"), table("a,b,c\n1.0,x,2"), table("a,b\n2,x")),
        (
            matpower_case("mpc.a = [\n1 2;\n];"),
            matpower_case("mpc.a = [\n% b\n1 2 3;\n];"),
            matpower_case("mpc.a = [\n1 3;\n];"),
        ),
    ],
)
def test_values_must_stay(released, added_to, changed):
    assert not list(differences(released, added_to))
    assert list(differences(released, changed))
