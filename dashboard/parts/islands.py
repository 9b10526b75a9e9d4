"""An island's one colour, for every screen. assets/theme.css has the same colours, as `--island0` and so on."""

from functools import cached_property, lru_cache

from dash import html

from cases.messages import msg
from controlroom.history import RecentHistory, colours_over
from controlroom.island_colours import MAIN_COLOUR, Colouring, IslandColours
from controlroom.recording.reader import RecordedHistory, Recording
from controlroom.rooms.sources import Moment
from ems.network.topology import Topology
from ems.situation import island_name

ISLAND_COLOURS = ("#8b949e", "#4b9fe1", "#3fb5a3", "#c08adf", "#d98a5b", "#a5a53a")


class Palette:
    """The colours, as numbers, at one moment of a run."""

    def __init__(self, moment: Moment) -> None:
        self._moment = moment

    @cached_property
    def colouring(self) -> Colouring:
        history = self._moment.history
        assert isinstance(history, RecentHistory | RecordedHistory)
        over_time = history.island_colours if isinstance(history, RecentHistory) else _recorded(history.recording)
        snapshot = self._moment.snapshot
        return over_time.at(snapshot.time_s).with_present(each.name for each in snapshot.situation.islands[1:])

    def of(self, name: str) -> int:
        """For one that is, or was, apart from the main system."""
        return self.colouring.colours.get(name, MAIN_COLOUR)

    def by_number(self, topology: Topology | None = None) -> list[int]:
        """For the islands now, or for those of a preview or the truth, where a new one has the colour it would get."""
        topology = topology or self._moment.snapshot.shown_flow.network.topology
        if topology.island_count < 2:
            return [MAIN_COLOUR] * topology.island_count
        grid = topology.grid
        bars = grid.generators.bus[topology.slack_unit].tolist()
        names = [island_name(grid, number, bar) for number, bar in enumerate(bars)][1:]
        colours = self.colouring.with_present(names).colours
        return [MAIN_COLOUR, *(colours[name] for name in names)]


@lru_cache(maxsize=1)
def _recorded(recording: Recording) -> IslandColours:
    return colours_over(recording.samples(0, recording.duration_s))


def colour_once_present(colouring: Colouring, name: str) -> int:
    """The colour that an island has, or would get."""
    if name == msg("Main system"):
        return MAIN_COLOUR
    return colouring.with_present(dict.fromkeys([*colouring.present, name])).colours[name]


def island_label(name: str, colour: int) -> html.Span:
    return html.Span(name, className=f"island island{colour}")
