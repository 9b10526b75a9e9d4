"""A program written against the release keeps working."""

import pytest

from tests.release import command_line, http_api, python_api
from tests.release.compare import assert_kept, stored
from tests.release.inputs import write_inputs


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs()


def test_the_exported_names_and_their_signatures():
    assert_kept(stored("surface/names.json"), python_api.names())


def test_the_keys_of_every_python_result(inputs):
    assert_kept(stored("surface/results.json"), python_api.results())


def test_the_commands_and_their_flags():
    assert_kept(stored("surface/flags.json"), command_line.flags())


def test_the_exit_codes_json_keys_and_columns_of_every_command(inputs):
    assert_kept(stored("surface/outputs.json"), command_line.outputs())


def test_every_route_and_the_keys_of_its_answer(inputs):
    assert_kept(stored("surface/routes.json"), http_api.routes())


def test_the_data_covers_every_released_command_and_route():
    assert set(stored("surface/outputs.json")["json"]) == set(stored("surface/flags.json")) - {"serve"}
    routes = stored("surface/routes.json")
    answered = {route.partition("?")[0].replace("events/1", "events/{number}") for route in routes["answers"]}
    assert set(routes["documented"]) <= answered
