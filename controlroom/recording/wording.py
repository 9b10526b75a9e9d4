"""A recording's notices: chiefly, how people are told that a run is another version's, or has not come out the same."""

from collections.abc import Sequence

import numpy as np

from cases.messages import Message, joined, msg
from controlroom.recording.schema import Distance, Program, TakeOver

NAMED_SWITCHES = 2
SOURCE_DIGITS = 8


def bookmark_label(number: int) -> Message:
    """For one that was given no label."""
    return msg("Bookmark {number}", number=number)


def program_text(program: Program | None) -> str:
    if program is None:
        return "a Gridroom that wrote format 1"
    return f"Gridroom {program.version} (source {program.source[:SOURCE_DIGITS]})"


def distance_text(distance: Distance) -> str:
    sentences = []
    figures = (distance.frequency_hz, distance.voltage_pu, distance.p_mw, distance.q_mvar)
    if any(figures):
        f_hz, v_pu, p_mw, q_mvar = map(_figure, figures)
        sentences.append(
            msg(
                "Largest differences: {f_hz} Hz, {v_pu} pu, {p_mw} MW, {q_mvar} Mvar.",
                f_hz=f_hz,
                v_pu=v_pu,
                p_mw=p_mw,
                q_mvar=q_mvar,
            )
        )
    if switches := distance.switches:
        named = ", ".join(switches[:NAMED_SWITCHES]) + ", …" * (len(switches) > NAMED_SWITCHES)
        sentences.append(msg("Switches that differ: {count:,} ({switches}).", count=len(switches), switches=named))
    if distance.unmatched_points:
        sentences.append(msg("Meters that read in only one of the two: {count:,}.", count=distance.unmatched_points))
    return joined(" ", sentences) or msg(
        "Meters and switches agree, but the estimate, the ranking or the alarms differ."
    )


def outcome_text(distance: Distance | None) -> str:
    if distance is None:
        return msg("Running it again reached the stored moment.")
    return msg(
        "This is not the same run: the stored moment was not reached. {distance}", distance=distance_text(distance)
    )


def take_over_text(take_over: TakeOver) -> str:
    if take_over.same_version:
        origin = msg("Taken over at {time_s:.10g} s.", time_s=take_over.time_s)
    else:
        origin = msg("Taken over at {time_s:.10g} s from another version's recording.", time_s=take_over.time_s)
    return joined(" ", [origin, outcome_text(take_over.distance)])


def doubtful(take_overs: Sequence[TakeOver]) -> list[TakeOver]:
    """Those that people must be told of."""
    return [each for each in take_overs if each.distance or not each.same_version]


def gravest(take_overs: Sequence[TakeOver]) -> TakeOver | None:
    """For where there is room for one: the last that missed its moment, or else the last from another version."""
    return max(doubtful(take_overs), key=lambda each: (each.distance is not None, each.time_s), default=None)


def take_over_notice(take_overs: Sequence[TakeOver]) -> str:
    take_over = gravest(take_overs)
    return take_over_text(take_over) if take_over else ""


def _figure(value: float) -> str:
    """To two significant digits, so that something never reads as nothing."""
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")
