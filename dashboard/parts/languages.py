"""The message catalogues, which assets/0-translator.js applies in the browser."""

import json
from functools import cache
from pathlib import Path

ASSETS = Path(__file__).parent.parent / "assets"


@cache
def catalogues() -> dict[str, dict[str, str]]:
    """By language: each English text's translation."""
    found: dict[str, dict[str, str]] = {}
    for path in sorted(ASSETS.glob("languages/*/*.json")):
        found.setdefault(path.parent.name, {}).update(json.loads(path.read_text("utf-8")))
    return found


@cache
def translating_script(language: str | None = None) -> str:
    """For the body of a page that stands alone. With no language given, it takes the reader's."""
    offered = {code: each for code, each in catalogues().items() if language in (None, code)}
    if not offered:
        return ""
    data = json.dumps(offered, ensure_ascii=False).replace("<", "\\u003c")
    return f"""<script>{(ASSETS / "0-translator.js").read_text("utf-8")}
const catalogues = {data};
const language = (document.documentElement.lang = {json.dumps(language)} || chosenLanguage(catalogues));
if (language !== "en") newTranslator().begin(catalogues[language]);
</script>"""
