import gc
import os

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.generate],
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _own_data_folder(tmp_path_factory):
    """No test may write to the user's recordings."""
    os.environ["GRIDROOM_DATA"] = str(tmp_path_factory.mktemp("data"))


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk through all the libraries that the tests import


def pytest_terminal_summary(terminalreporter):
    if any("No Chromium" in str(report.longrepr) for report in terminalreporter.stats.get("skipped", ())):
        terminalreporter.write_line("Browser tests were skipped: no Chromium was found.", yellow=True)
