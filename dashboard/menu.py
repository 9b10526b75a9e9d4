"""The menu of screens, grouped by task. assets/menu.js folds the groups that the page has no room for."""

from typing import Any

from dash import html

from cases.messages import msg
from dashboard.parts.widgets import button
from dashboard.screens import KEYS, MENU, Group


def menu() -> html.Nav:
    return html.Nav([_group(name, group) for name, group in MENU.items()])


def _group(name: str, group: Group) -> html.Div:
    tabs = [_tab(address, screen.TITLE) for address, screen in group.screens.items()]
    parts = [
        html.Span(group.title, className="menu-caption"),
        button(group.title, "menu-opener", id=f"menu-{name}", aria_expanded="false", aria_controls=f"tabs-{name}"),
        html.Div(tabs, id=f"tabs-{name}", className="menu-tabs"),
    ]
    labelled: dict[str, Any] = {"aria-label": group.title}
    return html.Div(parts, className="menu-group", role="group", **labelled)


def _tab(address: str, title: str) -> html.A:
    key: dict[str, Any] = {}
    if address in KEYS:
        key = {"aria-keyshortcuts": KEYS[address], "title": msg("Key: {key}", key=KEYS[address])}
    return html.A(title, href=f"#{address}", id=f"tab-{address}", **key)
