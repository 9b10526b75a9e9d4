"""The body of every refusal."""

from collections.abc import Mapping

from fastapi import Response
from pydantic import BaseModel

from dashboard.parts.text import as_json
from dashboard.serving.language import shown_beside


class Refusal(BaseModel):
    detail: str


def refused(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    return Response(as_json({"detail": detail} | shown_beside(detail)), status, headers, "application/json")
