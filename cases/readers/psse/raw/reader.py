"""A RAW file as a grid."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cases.errors import Findings, InputError
from cases.model import Grid
from cases.readers.draft import FREQUENCY_NOTE, Draft, Row
from cases.readers.psse.fields import id_of
from cases.readers.psse.raw import converters, equipment
from cases.readers.psse.raw.multi_section import add_multi_section_line
from cases.readers.psse.raw.records import RawFile, Record
from cases.readers.psse.raw.stored_state import match_stored_state
from cases.readers.psse.raw.substations import Aliases, add_substation, add_switching_device
from cases.readers.psse.raw.transformers import add_spare_bus, add_transformer
from cases.readers.text import read_text

MAX_SIZE_MB = 100
_TERMINAL_TYPES = {"two_terminal_dc": "D", "vsc_dc": "V", "multi_terminal_dc": "N", "facts": "A"}
_UNUSED = {
    "inter_area_transfer": "scheduled transfers between areas",
    "gne": "GNE devices, whose models are not in the file",
}


def read_raw(path: Path) -> Grid:
    findings = Findings(path)
    file = RawFile(read_text(path, MAX_SIZE_MB), findings)
    records = file.records
    draft = Draft(file.header["SBASE"], findings)
    frequency_hz = _checked_header(file, findings)

    def each(section: str, add: Callable[..., Any], *more: Any) -> list[tuple[Record, Any]]:
        added = []
        for record in records[section]:
            try:
                added.append((record, add(draft, record, *more)))
            except InputError as error:
                for problem in error.problems:
                    findings.complain(problem.cause, problem.line or record["line"])
        return added

    each("bus", equipment.add_bus)
    each("load", equipment.add_load)
    each("fixed_shunt", equipment.add_fixed_shunt)
    switched = each("switched_shunt", equipment.add_switched_shunt)
    each("generator", equipment.add_generator, {bus["I"]: abs(bus["IDE"]) for bus in records["bus"]})
    each("branch", equipment.add_line, file.jumper_pu)
    each("switching_device", add_switching_device, file.jumper_pu)
    tables = {table["I"]: sorted(table["points"], key=lambda at: at[0]) for table in records["impedance_correction"]}
    each("transformer", add_spare_bus)
    transformers = each("transformer", add_transformer, tables)
    estimated = [row for _, row in each("induction_machine", equipment.add_induction_machine)]
    aliases = _aliases(switched, transformers)
    for section in converters.SECTIONS:
        for record, rows in each(section, converters.add_converters, section):
            estimated += rows
            name = id_of(record["NAME"])
            aliases |= {(_TERMINAL_TYPES[section], draft.buses[row["bus"]]["number"], name): row for row in rows}
    each("multi_section_line", add_multi_section_line)
    each("substation", add_substation, aliases)
    findings.raise_problems()

    _free_swing_buses(draft)
    match_stored_state(draft, estimated)
    for section, what in _UNUSED.items():
        findings.skip(what, [f"line {record['line']}" for record in records[section]])
    names = {
        f"{section}_names": {record["I"]: record["NAME"] for record in records[section] if record["NAME"]}
        for section in ("area", "zone", "owner")
    }
    return draft.grid(path.stem, frequency_hz, title=file.title, **names)


def _checked_header(file: RawFile, findings: Findings) -> float:
    """The base frequency."""
    header = file.header
    if header["SBASE"] <= 0:
        findings.complain("SBASE must be positive", header["line"])
    if header["BASFRQ"] not in (0, 50, 60):
        findings.complain(f"BASFRQ must be 50 or 60 Hz, not {header['BASFRQ']:g}", header["line"])
    if not file.records["bus"]:
        findings.complain("the file has no buses", header["line"])
    findings.raise_problems()
    if header["IC"]:
        findings.assume("the file is a whole case, though IC marks it as changes to another")
    if not header["BASFRQ"]:
        findings.notes.append(FREQUENCY_NOTE)
    return float(header["BASFRQ"] or 60)


def _aliases(switched: list[tuple[Record, Row]], transformers: list[tuple[Record, list[Row]]]) -> Aliases:
    aliases: Aliases = {("S", record["I"], record["ID"]): row for record, row in switched}
    for record, rows in transformers:
        numbers = [abs(record[end]) for end in "IJK"]
        for number, row in zip(numbers, rows, strict=True) if record["K"] else ():
            aliases["3", number, *sorted(set(numbers) - {number}), record["CKT"]] = row
    return aliases


def _free_swing_buses(draft: Draft) -> None:
    """PSS/E limits no swing bus. Here an island has one slack, so the others need limits that hold their output."""
    swings = [row for row in draft.rows["gen"] if row.get("is_slack") and row["in_service"]]
    buses = list(dict.fromkeys(draft.buses[row["bus"]]["id"] for row in swings))
    if not buses:
        draft.findings.assume("the largest unit of each island is its slack, as no swing bus has a unit in service")
    if len(buses) > 1:
        draft.findings.assume("of an island's swing buses the first is its slack, and the rest keep their MW", buses)
        for row in swings:
            if not row["q_min_mvar"] < row["q_mvar"] < row["q_max_mvar"]:
                margin_mvar = 0.5 * abs(row["q_mvar"]) + 1
                row["q_min_mvar"] = min(row["q_min_mvar"], row["q_mvar"] - margin_mvar)
                row["q_max_mvar"] = max(row["q_max_mvar"], row["q_mvar"] + margin_mvar)
                draft.assume("a wider reactive range for a swing unit that is stored outside its own", row["id"])
