import base64
import json
import re
import subprocess
import sys
import time

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import gridroom
from cases.library import DATA
from tests.support.server import Server


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("open"), "serve") as server:
        yield server
    assert "Traceback" not in server.errors.read_text(), server.errors.read_text()


@pytest.fixture
def server(shared):
    shared.post("session", case="new-england")
    shared.post("clock", paused=True)
    return shared


def test_the_documented_routes(server):
    assert server.api.get(server.url + "healthz").json() == {"status": "ok"}
    state = server.get("state")
    assert (state["state"], round(state["islands"][0]["frequency_hz"])) == ("normal", 60) and state["causes"]
    server.post("events", trip="gen:38", at_s=state["time_s"] + 3)
    server.step(3)
    assert (
        server.get("state")["state"] == "alert"
        and server.get("contingencies")["contingencies"][0]["class"] == "insecure"
    )
    assert any("Hampton tripped" in alarm["text"] for alarm in server.get("alarms")["alarms"])
    assert [round(each["estimated"], -2) for each in server.get("history?point=gen:38/p_mw")["samples"]][-4:] == [
        700,
        700,
        0,
        0,
    ]
    server.post("alarms/acknowledge")
    assert {alarm["state"] for alarm in server.get("alarms")["alarms"]} == {"acknowledged"}
    assert server.api.get("nothing").status_code == 404
    assert "Hampton tripped" in server.api.get("log.csv").text and "function mpc" in server.api.get("case.m").text
    assert not re.search(r"https?://", server.api.get(server.url + "docs").text)


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("events", '{"trip": "gen:99"}', 422, "did you mean"),
        ("events", '{"shed": "load:3"}', 422, "unknown action"),
        ("commands", '{"trip": "gen:38"}', 422, "unknown action"),
        ("commands", '{"shed": "load:3", "p_mw": NaN}', 422, "finite"),
        ("commands", '{"shed": "load:3", "p_mw": [1]}', 422, "p_mw"),
        ("commands", '{"shed": "gen:38"}', 422, "a load is needed"),
        ("commands", '{"shed": "load:3", "open": "load:3"}', 422, "one action at a time"),
        ("commands", '{"close": "branch:1-2"}', 409, "already closed"),
        ("commands", "[1", 422, "JSON"),
        ("commands", "[" * 20_000, 400, "pars"),
        ("commands", " " * 70_000, 413, "limit"),
        ("clock", '{"speed": 61}', 422, "speed"),
        ("session", '{"case": "../secret.m"}', 422, "there is no case"),
        ("scans", '{"time_s": 1, "values": {"bus:1/vm_pu": 1}}', 409, "--outside"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_body_names_its_cause_and_changes_nothing(shared, route, body, status, cause):
    response = shared.api.post(route, content=body, headers={"Content-Type": "application/json"})
    assert response.status_code == status and cause in response.json()["detail"]


def test_a_foreign_origin_or_host_is_refused(server):
    for headers in ({"Origin": "http://other.example"}, {"Host": "other.example"}, {"Origin": "null"}):
        assert server.api.post("events", json={"trip": "gen:38"}, headers=headers).status_code == 403
        assert server.api.get(server.url, headers=headers).status_code == 403
    with pytest.raises(InvalidStatus):
        connect(f"ws://127.0.0.1:{server.port}/frames", origin="http://other.example", proxy=None)


def test_the_later_of_two_operators_is_told_and_the_log_names_both(server):
    assert (
        server.api.post("commands", json={"open": "branch:3-18"}, headers={"X-Gridroom-Name": "Desk 1"}).status_code
        == 200
    )
    later = server.api.post(
        "commands", json={"close": "breaker:branch:3-18:1:from"}, headers={"X-Gridroom-Name": "Desk 2"}
    )
    assert "Desk 1 commanded this 0 s ago: Line 3-18 opened" in later.json()["result"]
    server.step()
    assert [entry["who"] for entry in server.get("log")["log"] if entry["kind"] == "command"] == ["Desk 1", "Desk 2"]


def test_the_stream_sends_each_change(server):
    with connect(f"ws://127.0.0.1:{server.port}/api/v1/stream", proxy=None) as stream:
        first = json.loads(stream.recv(10))
        server.step()
        assert json.loads(stream.recv(10))["time_s"] == first["time_s"] + 2


def upload(server, files, start=False):
    listed = [{"name": name, "base64": base64.b64encode(text.encode()).decode()} for name, text in files.items()]
    return server.api.post("upload", json={"files": listed, "start": start})


def test_uploads_are_checked_together_and_cannot_name_the_servers_files(server):
    grid = (DATA / "wscc9.m").read_text()
    files = {"mine.m": grid, "mine.dyr": "1 'GENCLS' 1 9.5 0 /\n", "load.csv": "time_s,load\n0,315\n60,330\n"}
    assert [each["file"] for each in upload(server, files, start=True).json()["files"]] == list(files)
    assert server.get("state")["case"] == "mine"
    detail = upload(server, {"bad.m": grid.replace("\t4\t5\t", "\t4\t55\t"), "load.csv": "time_s,load\n0,x\n"}).json()[
        "detail"
    ]
    assert detail.startswith("bad.m, line 28: bus 55") and "\nload.csv" in detail
    assert (
        "uploaded with this one"
        in upload(server, {"a.yaml": f"format: 1\nbase: {DATA / 'wscc9.m'}\n"}).json()["detail"]
    )
    assert "not a plain file name" in upload(server, {"../a.m": grid}).json()["detail"]


def test_schemathesis_finds_no_server_error_and_no_wrong_response(tmp_path):
    with Server(tmp_path, "serve", "four-bus") as server:
        checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
        options = [
            "--checks",
            checks,
            "--max-examples",
            "8",
            "--seed",
            "1",
            "--phases",
            "fuzzing",
            "--exclude-path-regex",
            "session|report|take-over|look-ahead",
        ]
        done = subprocess.run(
            [sys.executable, "-m", "schemathesis.cli", "run", server.url + "openapi.json", *options],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=False,
        )
    assert done.returncode == 0 and "passed" in done.stdout, done.stdout[-4000:] + server.errors.read_text()[-2000:]


def test_roles_are_enforced_on_routes_pages_callbacks_and_sockets(tmp_path):
    with Server(tmp_path, "serve", "wscc9", "--login", "--prefix", "/class/a", "--record", "a.sqlite") as server:
        tokens = dict(re.findall(r"Join as (\w+): \S+#(\S+)", "".join(server.said)))
        client = httpx.Client(base_url=server.url + "class/a/", trust_env=False)
        bearer = {
            role: {"Authorization": f"Bearer {token}"} for role, token in {**tokens, "stranger": "x" * 43}.items()
        }
        requests = [
            ("GET", "api/v1/state", None),
            ("POST", "api/v1/commands", {"shed": "load:5", "p_mw": 1}),
            ("POST", "api/v1/events", {"at_s": 900, "trip": "gen:3"}),
        ]
        requests += [
            ("POST", "api/v1/clock", {"paused": True}),
            ("GET", "api/v1/drill.yaml", None),
            ("GET", "_dash-layout", None),
        ]
        statuses = {
            role: [client.request(verb, path, json=body, headers=headers).status_code for verb, path, body in requests]
            for role, headers in bearer.items()
        }
        assert statuses == {
            "viewer": [200, 403, 403, 403, 403, 200],
            "operator": [200, 200, 403, 403, 403, 200],
            "instructor": [200] * 6,
            "stranger": [401] * 6,
        }
        assert (
            client.post("_dash-update-component", json={}).status_code == 401
            and client.get("").headers["location"] == "/class/a/join"
        )
        address = f"ws://127.0.0.1:{server.port}/class/a/frames"
        with pytest.raises(InvalidStatus):
            connect(address, proxy=None)
        for role in ("operator", "instructor"):
            with connect(address, additional_headers=bearer[role], proxy=None) as frames:
                frames.send('{"screen": "instructor"}')
                frame = frames.recv(10) + frames.recv(10)
                assert ("true-line" in frame) == ("at_s: 900" in frame) == (role == "instructor")
        assert 429 in {client.post("api/v1/clock", json={}, headers=bearer["viewer"]).status_code for _ in range(1500)}
    kept = (tmp_path / "a.sqlite").read_bytes() + server.errors.read_bytes()
    assert len(set(tokens.values())) == 3 and all(
        len(token) >= 43 and token.encode() not in kept for token in tokens.values()
    )


def test_outside_scans_drive_the_ems_and_their_faults_are_shown(tmp_path):
    heavier = tmp_path / "heavier.yaml"
    heavier.write_text("format: 1\nbase: wscc9\nloads:\n  load:5: {p_mw: 150}\n")
    truth = gridroom.power_flow(heavier).to_dict()
    values = {
        f"{each['id']}/{key}": each[key]
        for each in truth["branches"]
        for key in ("p_from_mw", "q_from_mvar", "p_to_mw")
    }
    values |= {f"{each['id']}/vm_pu": each["vm_pu"] for each in truth["buses"]}
    with Server(tmp_path, "serve", "wscc9", "--outside", "--record", "a.sqlite") as server:

        def alarms():
            return " ".join(
                alarm["text"] for alarm in server.get("alarms")["alarms"] if alarm["state"] == "unacknowledged"
            )

        assert "estimator" in server.get("state")["stale"]
        server.post("scans", time_s=1.7e9, values=values)
        assert server.get("flow")["generators"][0]["p_mw"] == pytest.approx(truth["generators"][0]["p_mw"], abs=0.01)
        assert not server.get("state")["stale"]
        for time_s, word in ((1.7e9, "duplicate"), (1.6e9, "late")):
            assert word in server.api.post("scans", json={"time_s": time_s, "values": values}).json()["detail"]
        assert (
            "bus:55" in server.api.post("scans", json={"time_s": 2e9, "values": {"bus:55/vm_pu": 1}}).json()["detail"]
        )
        server.post("scans", time_s=1.8e9, values=dict(list(values.items())[2:]))
        assert all(word in alarms() for word in ("duplicate scan", "late scan", "partial scan lacks 2"))
        assert server.api.post("commands", json={"open": "gen:3"}).status_code == 409
        server.post("alarms/acknowledge")
        deadline = time.monotonic() + 30
        while "link lost" not in alarms() and time.monotonic() < deadline:
            time.sleep(0.3)
        assert "estimator" in server.get("state")["stale"]
    with Server(tmp_path, "replay", "a.sqlite") as replay:
        assert replay.get("state")["replay"] and replay.api.post("take-over", json={}).status_code == 422


@pytest.mark.parametrize("body", [{"acknowledge": ["none"]}, {"shedding": {"mode": "auto"}}])
def test_an_answer_stays_english_and_only_a_page_gets_its_own_words_beside_it(server, body):
    plain = server.api.post("commands", json=body, headers={"Accept-Language": "es"}).json()
    for_page = server.api.post("commands", json=body, headers={"X-Gridroom-Language": "es"}).json()
    unknown = server.api.post("commands", json=body, headers={"X-Gridroom-Language": "../xx"}).json()
    english = plain.get("result") or plain["detail"]
    assert for_page.pop("shown") != english and for_page == plain
    assert unknown == plain | {"shown": english}
    assert server.api.get(server.url + "languages/es").json()["Muted"] == "Silencio"
