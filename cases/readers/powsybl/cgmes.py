"""Whether the files of a CGMES set make one whole grid. pypowsybl reads an incomplete set as a grid of zeros."""

from itertools import combinations
from pathlib import Path

from cases.errors import Findings, InputError, quoted
from cases.messages import msg
from cases.readers.powsybl.survey import Survey

_NOT_FOR_POWSYBL = ("", "GL")  # see positions.py
# A boundary set may name the nodes of any grid that it serves, and stored voltages those of a larger grid.
_SELF_CONTAINED = ("EQ", "OP", "SSH", "TP")


def check_set(surveys: list[Survey], path: Path, findings: Findings) -> None:
    equipment = [each for each in surveys if each.profile == "EQ"]
    schedules = [each for each in surveys if each.profile == "SSH"]
    if not equipment:
        raise InputError(msg("the CGMES set has no equipment (EQ) file"), path)
    _refuse_repeats(equipment, path)
    _refuse_repeats(schedules, path)
    scheduled = set().union(*(each.scheduled for each in schedules))
    described = set().union(*(each.scheduled for each in equipment))
    for each in equipment:
        if not schedules or (each.scheduled and each.scheduled.isdisjoint(scheduled)):
            raise InputError(
                msg("its steady-state (SSH) file, with the loads and the dispatch, is missing"), each.place
            )
    for each in schedules:
        if each.scheduled and each.scheduled.isdisjoint(described):
            raise InputError(msg("its equipment (EQ) file is missing"), each.place)
    _check_topology(surveys, equipment)
    _check_references(surveys)
    findings.assume(msg("no power, for loads and machines that no SSH file gives"), sorted(described - scheduled))
    findings.skip(
        msg("files of diagrams, dynamics and other profiles"), [each.name for each in surveys if not each.profile]
    )


def _refuse_repeats(surveys: list[Survey], path: Path) -> None:
    for first, second in combinations(surveys, 2):
        if not first.scheduled.isdisjoint(second.scheduled):
            raise InputError(
                msg("{first} and {second} describe the same equipment; keep one", first=first.name, second=second.name),
                path,
            )


def _check_topology(surveys: list[Survey], equipment: list[Survey]) -> None:
    """Only a node-breaker model says by itself what is joined to what. Stored voltages need the topology too."""
    topologies = [each for each in surveys if each.profile == "TP"]
    placed = set().union(*(each.terminals for each in topologies))
    bus_branch = (each for each in equipment if each.terminals and not each.counts["Terminal.ConnectivityNode"])
    lacking = [each for each in bus_branch if each.terminals.isdisjoint(placed)]
    lacking += [each for each in surveys if each.profile == "SV" and not topologies]
    if lacking:
        raise InputError(msg("its topology (TP) file is missing"), lacking[0].place)


def _check_references(surveys: list[Survey]) -> None:
    """A header's own list of what it depends on is wrong too often to go by."""
    defined = set().union(*(each.defined for each in surveys))
    for each in sorted(surveys, key=lambda survey: survey.profile):
        if each.profile in _SELF_CONTAINED and (missing := sorted(each.referred.keys() - defined)):
            raise InputError(
                msg(
                    "it names the {kind} {name}, which no file defines; "
                    "the boundary set (EQ_BD and TP_BD) is missing, or is another version",
                    kind=each.referred[missing[0]],
                    name=quoted(missing[0]),
                ),
                each.place,
            )


def files_to_read(surveys: list[Survey]) -> dict[str, bytes]:
    """pypowsybl tells some profiles by their files' names, so these are made to say what is inside."""
    wanted = [each for each in surveys if each.profile not in _NOT_FOR_POWSYBL]
    wanted.sort(key=lambda each: (each.profile, list(each.objects["FullModel"])))
    return {f"grid_{each.profile}_{place}.xml": each.data for place, each in enumerate(wanted)}
