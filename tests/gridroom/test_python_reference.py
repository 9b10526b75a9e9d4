"""docs/python.md names everything that the package exports."""

import inspect
import re
from pathlib import Path

import pytest

import gridroom

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/python.md").read_text(encoding="utf-8")
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


@pytest.mark.parametrize("name", gridroom.__all__)
def test_every_export_is_described_with_its_arguments(name):
    exported, code = getattr(gridroom, name), " ".join(re.findall(r"`[^`\n]+`", PAGE))
    words = [name]
    if not name.endswith("Error"):
        words += inspect.signature(exported).parameters
    if name == "Simulation":
        words += [member for member in vars(exported) if not member.startswith("_")]
    assert [word for word in words if not re.search(rf"\b{word}\b", code)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_picture_leads_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8"))
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                target,
                anchor,
            )
