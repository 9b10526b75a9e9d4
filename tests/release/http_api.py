"""Observes the routes: what each is documented to take, and what it answers."""

import base64
import json
from pathlib import Path

from websockets.sync.client import connect

from tests.release.compare import shape, table
from tests.release.inputs import DRILL
from tests.support.server import Server

API = "/api/v1/"
UPLOAD = {"files": [{"name": "drill.yaml", "base64": base64.b64encode(DRILL.encode()).decode()}]}
STEP = ("POST", "clock", {"step": True})
READ = ["state", "contingencies", "alarms", "flow", "points", "history?point=bus:5/vm_pu", "log"]
FILES = ["one-line.svg", "contingencies.csv", "log.csv", "drill.yaml", "case.m", "iec104.csv"]
# The method, the route, any body, and a word for a request that is to be refused.
LIVE = [
    *(("GET", page) for page in ("/", "/healthz", "/docs", "/join", "/languages/es")),
    ("POST", "/join", {"token": "", "name": "Ana"}),
    ("POST", "events", {"trip": "gen:3"}),
    ("POST", "events", {"trip": "gen:2", "at_s": 25}),
    ("POST", "events/line", {"line": "{at_s: 26, trip: 'gen:2'}"}),
    ("DELETE", "events/1"),
    ("POST", "events", {"fault": "bus:6", "at_s": 5}),
    ("POST", "commands", {"shed": "load:5", "p_mw": 10}),
    *[STEP] * 4,
    *(("GET", route) for route in READ + FILES),
    ("POST", "alarms/acknowledge", {}),
    ("POST", "bookmarks", {"label": "Here"}),
    ("POST", "layout", {"bus": "bus:5", "dx": 10, "dy": 0}),
    ("POST", "upload", UPLOAD),
    ("POST", "take-over", {"time_s": 4}),
    ("POST", "commands", {"shed": "load:99"}, "unknown id"),
    ("POST", "commands", {"close": "branch:4-5"}, "closed already"),
    ("POST", "commands", {"shed": "x" * 70_000}, "too large"),
    ("POST", "clock", {"speed": 0}, "out of range"),
    ("POST", "scans", {"time_s": 1, "values": {"bus:5/vm_pu": 1}}, "not outside"),
    ("GET", "report.html", None, "still running"),
    ("GET", "history", None, "no point"),
    ("GET", "nothing", None, "no such route"),
]
REPLAY = [
    ("POST", "session", {"recording": "first.sqlite"}),
    ("POST", "clock", {"seek_s": 4}),
    ("GET", "report.html"),
    ("POST", "commands", {"shed": "load:5"}, "in a replay"),
    ("POST", "session", {"case": "four-bus"}),
]
SCAN = {"time_s": 100.0, "values": {"bus:5/vm_pu": 0.996}, "closed": {"branch:8-9": True}}


def routes():
    with Server(Path.cwd(), "serve", "--scenario", "drill.yaml", "--record", "recordings/first.sqlite") as server:
        documented = _documented(server.api.get(server.url + "openapi.json").json())
        answers = _answers(server, LIVE)
        with connect(f"ws://127.0.0.1:{server.port}{API}stream", open_timeout=60) as stream:
            answers[f"WebSocket {API}stream"] = {"keys": shape(json.loads(stream.recv(60)))}
        answers |= _answers(server, REPLAY)
    with Server(Path.cwd(), "serve", "wscc9", "--outside", "--login") as server:
        tokens = {line.split()[2].rstrip(":"): line.partition("#")[2].strip() for line in server.said if "#" in line}
        answers |= _answers(server, [("GET", "state", None, "no token")])
        server.api.headers["Authorization"] = f"Bearer {tokens['viewer']}"
        answers |= _answers(server, [("POST", "scans", SCAN, "as a viewer")])
        server.api.headers["Authorization"] = f"Bearer {tokens['instructor']}"
        answers |= _answers(server, [("POST", "scans", SCAN), ("POST", "scans", SCAN, "a duplicate")])
    return {"documented": documented, "answers": answers}


def _answers(server, requests):
    return dict(_answer(server, *request) for request in requests)


def _answer(server, method, route, body=None, refusal=""):
    path = route if route.startswith("/") else API + route
    response = server.api.request(method, server.url + path[1:], json=body)
    assert response.is_success != bool(refusal), f"{method} {path}: {response.status_code} {response.text[:300]}"
    kind = response.headers["content-type"].partition(";")[0]
    answer = {"status": response.status_code, "type": kind}
    if kind == "text/csv":
        answer["columns"] = table(response.text)["columns"]
    elif kind == "application/json" and not path.startswith("/languages"):
        answer["keys"] = shape(response.json())
    return f"{method} {path}" + (f" ({refusal})" if refusal else ""), answer


def _documented(description):
    def fields(schema):
        if "$ref" in schema:
            schema = description["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        if "oneOf" in schema:  # commands and events, by their verb
            return {next(iter(each["properties"])): fields(each) for each in schema["oneOf"]}
        return {"choices": list(schema.get("properties", ())), "required": schema.get("required", [])}

    found = {}
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            parameters = operation.get("parameters", ())
            entry = found[f"{method.upper()} {path}"] = {
                "parameters": {
                    "choices": [each["name"] for each in parameters],
                    "required": [each["name"] for each in parameters if each.get("required")],
                }
            }
            if "requestBody" in operation:
                entry["body"] = fields(operation["requestBody"]["content"]["application/json"]["schema"])
    return found
