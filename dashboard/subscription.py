"""What one browser tab is looking at. It sends this, and gets frames to match."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Name = Annotated[str, Field(max_length=300)]
Language = Annotated[str, Field(pattern="^[a-z]{2}$")]


class Subscription(BaseModel):
    model_config = ConfigDict(frozen=True)

    screen: Name = "overview"
    language: Language = "en"
    outage: Name = ""  # being previewed
    subject: Name = ""  # of the open dialog
    station: Name = ""  # the id of anything in the one that the Station screen shows
    comparing: bool = False
    station_faults: bool = False
    renewables_share: bool = False
    point_filter: Name = ""
    points: tuple[Name, ...] = Field(default=(), max_length=12)
    span_s: Literal[300, 900, 3600] = 900
