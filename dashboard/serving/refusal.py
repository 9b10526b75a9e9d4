"""The body of every refusal."""

from pydantic import BaseModel


class Refusal(BaseModel):
    detail: str
