"""The installed `gridroom` command as a server on loopback, and Chromium to look at it."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import httpx

GRIDROOM = shutil.which("gridroom", path=Path(sys.executable).parent)
QUIET_NETWORK = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    return os.environ.get("GRIDROOM_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=chromium_path(), args=QUIET_NETWORK)


class Server:
    def __init__(self, folder, *arguments, port=0, command=(GRIDROOM,)):
        self.folder, self.errors = Path(folder), Path(folder) / "stderr.txt"
        with self.errors.open("a") as errors:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments), "--port", str(port), "--no-browser"],
                cwd=folder,
                env={**os.environ, "GRIDROOM_DATA": str(folder)},
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
            )
        self.said = []
        while "Ctrl-C" not in "".join(self.said):
            self.said.append(self.process.stdout.readline())
            assert self.said[-1], self.errors.read_text()
        self.port = int(re.search(r"http://\S+?:(\d+)", self.said[-1])[1])
        self.url = f"http://127.0.0.1:{self.port}/"
        self.api = httpx.Client(base_url=self.url + "api/v1/", timeout=60, trust_env=False)

    def get(self, route):
        return self.api.get(route).raise_for_status().json()

    def post(self, route, **body):
        response = self.api.post(route, json=body)
        assert response.status_code == 200, response.text
        return response.json()

    def run_for(self, seconds, speed=60):
        """Run at least this long, then pause."""
        until_s = self.get("state")["time_s"] + seconds
        self.post("clock", paused=False, speed=speed)
        while (state := self.get("state"))["time_s"] < until_s and not state["finished"]:
            time.sleep(0.05)
        self.post("clock", paused=True, speed=1)

    def step(self, scans=1):
        for _ in range(scans):
            self.post("clock", step=True)

    def stop(self):
        self.api.close()
        self.process.terminate()
        self.process.communicate(timeout=30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
