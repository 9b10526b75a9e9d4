"""The Study screen."""

from typing import Any

from fastapi import APIRouter

TITLE = "Study"
router = APIRouter()


def layout() -> list[Any]:
    return []


def frame(view: Any, wish: Any) -> dict[str, Any]:
    return {}


def register(callback: Any, room: Any) -> None:
    return None
