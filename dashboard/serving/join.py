"""The page that a join link opens. The token is in the link's fragment, which browsers never send or log."""

import json
from functools import cache
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from cases.messages import msg
from cases.rules import Strict
from dashboard.locales import LANGUAGES
from dashboard.parts.text import in_language
from dashboard.serving.access import MAX_NAME, clean_name
from dashboard.serving.language import HEADER

router = APIRouter(include_in_schema=False)
WORDS = {"title": msg("Join Gridroom"), "label": msg("Your name, for the log"), "button": msg("Join")}  # by tag


@cache
def _page() -> str:
    """It carries every language, since only the browser knows which was chosen."""
    translations = json.dumps({language: in_language(WORDS, language) for language in LANGUAGES})
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{WORDS["title"]}</title><link rel="icon" href="data:,">
<style>
body {{ background: #14171b; color: #dde1e6; font: 15px system-ui, sans-serif }}
body {{ display: grid; place-content: center; height: 90vh }}
input, button {{ font: inherit; padding: 6px 12px }} #problem {{ color: #ff6369; max-width: 26em }}
</style>
<h1>Gridroom</h1>
<form><p><label for="name">{WORDS["label"]}</label></p>
<input id="name" maxlength="{MAX_NAME}" required autofocus> <button>{WORDS["button"]}</button></form>
<p id="problem" role="alert"></p>
<script>
const translations = {translations};
let wanted = navigator.language.slice(0, 2);
try {{ wanted = localStorage.getItem("gridroom.language") || wanted }} catch {{ /* Storage is switched off. */ }}
const language = (document.documentElement.lang = Object.hasOwn(translations, wanted) ? wanted : "en");
for (const [tag, text] of Object.entries(translations[language])) document.querySelector(tag).textContent = text;
const token = location.hash.slice(1);
history.replaceState(null, "", location.pathname);
document.forms[0].onsubmit = async (event) => {{
  event.preventDefault();
  const body = JSON.stringify({{ token, name: document.getElementById("name").value }});
  const headers = {{ "Content-Type": "application/json", "{HEADER}": language }};
  const response = await fetch("join", {{ method: "POST", headers, body }});
  if (response.ok) location = "./";
  else document.getElementById("problem").textContent = (await response.json()).shown;
}};
</script>"""


class Joining(Strict):
    token: str = Field(max_length=200)
    name: str = Field(max_length=200)


@router.get("/join")
def page() -> HTMLResponse:
    return HTMLResponse(_page())


@router.post("/join")
async def join(joining: Joining, request: Request, response: Response) -> None:
    """With no token, someone who has joined already changes their name."""
    access = request.app.state.access
    name = clean_name(joining.name)
    token = joining.token or request.cookies.get(access.cookie, "").partition(".")[0]
    if access.tokens is not None and access.role_of(token) is None:
        raise HTTPException(403, msg("This is not a valid join link. Ask whoever runs the control room for one."))
    if not name:
        raise HTTPException(422, msg("Give a name."))
    is_secure = request.headers.get("origin", "").startswith("https:")
    value = f"{token if access.tokens else ''}.{quote(name, safe='')}"
    response.set_cookie(
        access.cookie, value, 30 * 86_400, path=access.prefix + "/", httponly=True, samesite="lax", secure=is_secure
    )
