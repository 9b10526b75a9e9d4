"""From a new scan to its receipt on every screen: first with the server idle, then while twelve people each ask for
different heavy work without a pause, and six more ask for the same advice.

`python -m benchmarks.crowd [CASE ...]`
"""

import asyncio
import base64
import json
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from itertools import count
from typing import Any, NamedTuple

import httpx
import numpy as np
import orjson
from websockets.asyncio.client import connect

from benchmarks.measure import header
from cases.library import load_case
from cases.matpower_writer import matpower_text
from tests.support.server import Server

IDLE_S = 40
CROWDED_S = 80
SETTLING_SCANS = 3
SCREENS = ("overview", "overview", "contingencies", "frequency", "alarms", "telemetry")
ALIKE = 6
# A trip gives the adviser something to mend. The larger grids start insecure.
TRIPS = {"new-england": "branch:15-16"}
CASES = ("new-england", "case_ACTIVSg500", "case_ACTIVSg2000")

Asking = Callable[["Person", int], Awaitable[Any]]


class Receipt(NamedTuple):
    at: float
    time_s: float
    delay_s: float


class Person:
    def __init__(self, client: httpx.AsyncClient, name: str) -> None:
        self.client = client
        self.headers = {"X-Gridroom-Name": name}
        self.key = ""

    async def send(self, route: str, body: Any = None) -> httpx.Response:
        response = await self.client.request("POST" if body else "GET", route, json=body, headers=self.headers)
        return response.raise_for_status()

    async def study(self, fields: dict[str, str] | None = None, **request: Any) -> None:
        reply = await self.send("studies", {"request": {"key": self.key, **request}, "fields": fields or {}})
        answer = orjson.loads(reply.content)
        if "refusal" in answer:
            raise SystemExit(f"{request} was refused: {answer['refusal']}")
        self.key = answer["key"]


def requests_on(name: str) -> dict[str, Asking]:
    """Twelve kinds. Each takes a number that makes it unlike every earlier request, so that no kept result helps."""
    grid = load_case(name)
    text = matpower_text(grid)

    def advice(is_live: bool, minutes: float) -> Asking:
        return lambda person, number: person.study(
            {"within": str(minutes + number / 100)}, do="advise", live=is_live, view={"tab": "adviser"}
        )

    async def change(person: Person, number: int, **view: str) -> None:
        await person.study(do="add", change={"scale_load": 1 - (number + 1) / 1e5}, view=view)

    async def transfer(person: Person, number: int) -> None:
        await change(person, number, tab="transfer")
        await person.study(do="transfer" if len(set(grid.buses.area)) > 1 else "show", view={"tab": "transfer"})

    async def layout(person: Person, number: int) -> None:
        await person.send("layout", {"bus": grid.buses.id[number % len(grid.buses)], "dx": 3.0, "dy": 0.0})
        await person.send("one-line.svg")

    def upload(person: Person, number: int) -> Awaitable[Any]:
        content = base64.b64encode(f"{text}\n% {number}\n".encode()).decode()
        return person.send("upload", {"files": [{"name": "mine.m", "base64": content}]})

    return {
        "advice on live": advice(True, 11),
        "advice on live, longer ramps": advice(True, 30),
        "advice on a study": advice(False, 20),
        "conditions": lambda person, number: person.study(
            {"least": str(70 + number / 100), "peak": "105"}, do="matrix", view={"tab": "conditions"}
        ),
        "transfer limit": transfer,
        "change and compare": change,
        "sensitivities": lambda person, number: change(person, number, tab="sensitivity", chart="coupling"),
        "methods compared": lambda person, number: person.send("previews/methods"),
        "move and one-line": layout,
        "export": lambda person, number: person.send("contingencies.csv"),
        "upload": upload,
        "an order's consequence": lambda person, number: person.send(
            "previews/order", {"route": "commands", "body": {"open": grid.branches.id[number % len(grid.branches)]}}
        ),
    }


async def watch(url: str, screen: str, receipts: list[Receipt]) -> None:
    subscription = json.dumps({"screen": screen})
    last_s = None
    async with connect(url.replace("http", "ws") + "frames", max_size=None, proxy=None) as socket:
        async for text in socket:
            now = time.time()
            frame = orjson.loads(text)
            if "props" in frame and frame["time_s"] != last_s:
                if last_s is not None:
                    receipts.append(Receipt(now, frame["time_s"], now - frame["published_at"]))
                last_s = frame["time_s"]
            await socket.send(subscription)


async def keep_asking(person: Person, ask: Asking, took_s: list[float]) -> None:
    for number in count():
        began = time.monotonic()
        await ask(person, number)
        took_s.append(time.monotonic() - began)


async def ask_alike(client: httpx.AsyncClient, answered_s: list[float]) -> None:
    began = time.monotonic()

    async def ask(number: int) -> None:
        await Person(client, f"Viewer {number}").study(
            {"within": "10"}, do="advise", live=True, view={"tab": "adviser"}
        )
        answered_s.append(time.monotonic() - began)

    await asyncio.gather(*map(ask, range(ALIKE)))


def summary(receipts: list[Receipt]) -> str:
    p95_ms, worst_ms = np.percentile([1000 * each.delay_s for each in receipts], [95, 100])
    speed = (receipts[-1].time_s - receipts[0].time_s) / (receipts[-1].at - receipts[0].at)
    return f"p95 {p95_ms:.0f} ms, worst {worst_ms:.0f} ms, in {len(receipts)} frames; clock at {speed:.2f}x"


async def measure(name: str, server: Server) -> None:
    receipts: list[Receipt] = []
    took_s: dict[str, list[float]] = defaultdict(list)
    alike_s: list[float] = []
    client = httpx.AsyncClient(base_url=server.url + "api/v1/", timeout=None, trust_env=False)
    async with client, asyncio.TaskGroup() as group:
        requests = requests_on(name)
        tasks = [group.create_task(watch(server.url, screen, receipts)) for screen in SCREENS]
        await asyncio.sleep(IDLE_S)
        idle_count = len(receipts)
        tasks.append(group.create_task(ask_alike(client, alike_s)))
        for kind, ask in requests.items():
            tasks.append(group.create_task(keep_asking(Person(client, kind), ask, took_s[kind])))
        await asyncio.sleep(CROWDED_S)
        for task in tasks:
            task.cancel()
    print(f"  {name}\n    idle:    {summary(receipts[:idle_count])}")
    print(f"    crowded: {summary(receipts[idle_count:])}")
    for kind, times_s in took_s.items():
        print(
            f"      {kind:<30}{len(times_s):5} answered" + (f", median {np.median(times_s):.2f} s" if times_s else "")
        )
    spread = f", after {min(alike_s):.2f} to {max(alike_s):.2f} s" if alike_s else ""
    print(f"      {f'the same advice, for {ALIKE}':<30}{len(alike_s):5} answered{spread}", flush=True)


def main(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder, Server(folder, "serve", name) as server:
        if name in TRIPS:
            server.post("events", trip=TRIPS[name])
        server.run_for(2 * SETTLING_SCANS)
        server.post("clock", paused=False)
        asyncio.run(measure(name, server))


if __name__ == "__main__":
    header("Six screens, while eighteen people ask for heavy work")
    for chosen in sys.argv[1:] or CASES:
        main(chosen)
