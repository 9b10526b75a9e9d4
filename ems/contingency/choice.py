"""Which outages a study covers."""

from collections.abc import Sequence

from cases.errors import InputError, nearest, quoted
from cases.messages import msg
from cases.study import NamedOutage
from ems.contingency.faults import fault_named
from ems.contingency.outages import KINDS, SINGLE_OUTAGES, Outages, every_outage, listed_outages
from ems.network.topology import Topology


def chosen_outages(
    topology: Topology, kinds: Sequence[str] | None, only: Sequence[str], listed: list[NamedOutage] | None
) -> Outages:
    """Those named in `only`; else the listed ones and any `kinds` asked for; else every branch, unit and load."""
    for kind in kinds or ():
        if kind not in KINDS:
            raise InputError(
                msg("{kind} is not a kind of outage; choose from {kinds}", kind=quoted(kind), kinds=", ".join(KINDS))
            )
    by_name = {outage.id.upper(): outage for outage in listed or ()}
    if only:
        named = (_named(topology, text, by_name) for text in only)
        return listed_outages(topology, {outage.id: outage for outage in named}.values())
    if listed is None:
        return every_outage(topology, kinds or SINGLE_OUTAGES)
    singles = every_outage(topology, kinds or ())
    fresh = [row for row, outage_id in enumerate(singles.id) if outage_id.upper() not in by_name]
    return Outages.joined([listed_outages(topology, listed), singles.take(fresh)])


def _named(topology: Topology, text: str, by_name: dict[str, NamedOutage]) -> NamedOutage:
    if text.upper() in by_name:
        return by_name[text.upper()]
    if by_name and ":" not in text:
        raise InputError(
            msg(
                "the .con file has no contingency {name}{suggestion}",
                name=quoted(text),
                suggestion=nearest(text.upper(), by_name),
            )
        )
    return fault_named(topology.grid, text)
