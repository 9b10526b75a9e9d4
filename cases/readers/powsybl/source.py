"""Finds the one grid in a file or a folder, and checks all that can be checked before pypowsybl sees it."""

from pathlib import Path, PurePosixPath
from typing import NamedTuple

from cases.errors import Findings, InputError, listed
from cases.messages import msg
from cases.readers.powsybl import cgmes
from cases.readers.powsybl.archive import UCTE_SUFFIXES, Archive, Member, printable
from cases.readers.powsybl.survey import Survey
from cases.readers.text import decoded


class Source(NamedTuple):
    format: str
    files: dict[str, bytes]  # only what has been checked
    surveys: list[Survey]


def source_of(path: Path, findings: Findings) -> Source:
    archive = Archive(path)
    members = {member.data: member for member in archive.members}.values()  # each part may bring the same boundary
    ucte = [each for each in members if PurePosixPath(each.name or path.name).suffix.lower() in UCTE_SUFFIXES]
    surveys = [Survey(each) for each in members if each not in ucte]
    iidm = [each for each in surveys if each.root == "network"]
    cim = [each for each in surveys if each.root == "RDF"]
    grids = [printable(each.name) for each in ucte] + [each.name for each in (*iidm, *cim[:1])]
    if not grids:
        raise InputError(msg("it holds no CGMES, UCTE-DEF or XIIDM grid"), path)
    if len(grids) > 1:
        raise InputError(msg("it holds several grids ({names}); give one at a time", names=listed(grids)), path)
    others = [each.name for each in surveys if each not in (*iidm, *cim)]
    findings.skip(msg("files that are no part of a grid"), archive.ignored + others)
    if ucte:
        return Source("UCTE-DEF", {"grid.uct": _checked_ucte(ucte[0])}, [])
    if iidm:
        return Source("XIIDM", {"grid.xiidm": iidm[0].data}, iidm)
    for each in cim:
        if each.counts["DifferenceModel"]:
            raise InputError(msg("this is a difference model; export the full model instead"), each.place)
    if not cim[0].name:
        raise InputError(msg("this is one file of a CGMES set; give the zip or the folder that holds them all"), path)
    cgmes.check_set(cim, path, findings)
    return Source("CGMES", cgmes.files_to_read(cim), cim)


def _checked_ucte(member: Member) -> bytes:
    lines = [line for line in decoded(member.data, member.place).split("\n") if line.strip()]
    blocks = {line[:3] for line in lines}
    if not lines[0].startswith("##C"):
        raise InputError(msg("a UCTE-DEF file must start with ##C"), member.place, 1)
    if "##N" not in blocks or blocks.isdisjoint(("##L", "##T")):
        raise InputError(msg("it lacks its nodes (##N) or its lines (##L), so it may be cut short"), member.place)
    return "\n".join(lines).encode()
