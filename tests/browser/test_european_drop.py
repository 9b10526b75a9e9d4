"""A zipped European grid, dropped on the page."""

import io
import re
import zipfile
from pathlib import Path

from playwright.sync_api import expect

SAMPLE = Path(__file__).parents[1] / "cases/samples/european/two_countries.xiidm"
DROP = """(bytes) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(bytes)], "grid.zip"));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def test_a_dropped_zip_is_checked_and_starts_at_50_hz(room):
    server = room.start("serve", "wscc9")
    page = room.page()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.write(SAMPLE, SAMPLE.name)
    page.evaluate(DROP, list(buffer.getvalue()))
    expect(page.locator("#upload-report")).to_contain_text("names of areas: BE, FR")
    page.click("#start-files")
    expect(page.locator("#headline")).to_contain_text(re.compile(r"(49\.9\d|50\.0\d)\dHz"))
    assert server.get("state")["case"] == "grid"
