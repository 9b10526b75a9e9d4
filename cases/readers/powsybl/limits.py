"""Limits of current and of power, as ratings A, B and C in MVA at nominal voltage."""

import math
from collections import defaultdict
from collections.abc import Sequence

from cases.messages import msg
from cases.readers.powsybl.reading import Reading
from cases.readers.powsybl.tables import NO_LIMIT, SIDE_WORDS, Record, end_of
from cases.rules import Rules

PERMANENT = -1  # in place of a duration
_COLUMNS = ("rating_a_mva", "rating_b_mva", "rating_c_mva")
RELAY_MARGIN = 1.15  # over the worst starting flow, for the day's drift of load
_RATING_B_S = Rules().rating_b_s


def ratings(reading: Reading, name: str, terminals: Sequence[tuple[Record, str]]) -> dict[str, float]:
    """The tightest at any of a branch's terminals, each given as an element and its side.

    A is the permanent limit, B the temporary one that may last longest, and C the next.
    """
    ladders = [ladder for record, side in terminals for ladder in _ladders(reading, name, record, side)]
    if not ladders:
        return {}
    tightest = dict(zip(_COLUMNS, map(min, zip(*ladders, strict=True)), strict=True))
    loading = max(_starting_mva(reading, *each) for each in terminals) / tightest["rating_b_mva"]
    if loading > 1:
        reading.overloads[name] = max(loading, reading.overloads.get(name, 0.0))
    return tightest


def _starting_mva(reading: Reading, record: Record, side: str) -> float:
    """A line is judged by its current, and a transformer by its MVA."""
    is_transformer = "rated_u1" in record
    vm_pu = 1.0 if is_transformer else reading.voltage_at(end_of(record, side))[0]
    return reading.solution.flows_mva.get((record["id"], side), 0.0) / vm_pu


def relay_rules(reading: Reading, frequency_hz: float) -> Rules:
    """These files give no relay settings. The usual ones would trip a branch that starts beyond its rating B."""
    rules = Rules.for_frequency(frequency_hz)
    if not reading.overloads:
        return rules
    pickup = round(RELAY_MARGIN * max(reading.overloads.values()), 2)
    reading.draft.findings.assume(
        msg("overload relays pick up at {pickup:g} times rating B, as some branches start beyond it", pickup=pickup),
        reading.overloads,
    )
    return rules.model_copy(update={"overload_pickup": pickup})


def _ladders(reading: Reading, name: str, record: Record, side: str) -> list[list[float]]:
    """A, B and C for each kind of limit at one terminal."""
    draft = reading.draft
    mva_per_ampere = math.sqrt(3) * reading.tables.level_kv(record[f"voltage_level{side}_id"]) / 1000
    by_kind: dict[str, dict[int, float]] = defaultdict(dict)
    for limit in reading.tables.of("loading_limits", record["id"], "element_id"):
        if limit["selected"] and (not side or limit["side"] == SIDE_WORDS[side]) and 0 < limit["value"] < NO_LIMIT:
            scale = mva_per_ampere if limit["type"] == "CURRENT" else 1.0
            by_kind[limit["type"]][limit["acceptable_duration"]] = limit["value"] * scale
    if "ACTIVE_POWER" in by_kind and len(by_kind) > 1:
        del by_kind["ACTIVE_POWER"]
        reading.skip(msg("limits in MW, beside those of current or MVA"), name)
    elif "ACTIVE_POWER" in by_kind:
        draft.assume(msg("a limit in MW is a rating in MVA"), name)
    ladders = []
    for limits in by_kind.values():
        durations = sorted(limits.keys() - {PERMANENT}, reverse=True)
        ladder = [limits.get(PERMANENT, min(limits.values()))]
        for duration in durations[:2]:
            ladder.append(max(limits[duration], ladder[-1]))
        if durations and durations[0] < _RATING_B_S:
            draft.assume(msg("rating B is the longest temporary limit, though that lasts under 15 minutes"), name)
        if durations[2:]:
            reading.skip(msg("temporary limits after the two longest"), name)
        ladders.append(ladder + ladder[-1:] * (len(_COLUMNS) - len(ladder)))
    return ladders
