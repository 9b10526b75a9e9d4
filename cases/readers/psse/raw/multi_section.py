"""Multi-section lines: branches in series through dummy buses, which have breakers only at their outer ends."""

from itertools import pairwise

from cases.names import branch_name
from cases.readers.draft import Draft
from cases.readers.psse.raw.records import Record

MOST_DUMMY_BUSES = 9


def add_multi_section_line(draft: Draft, record: Record) -> None:
    """A grouping that does not fit the branches is only reporting data to PSS/E, so it does not refuse the file."""
    dummies = [record[f"DUM{k}"] for k in range(1, MOST_DUMMY_BUSES + 1) if record[f"DUM{k}"]]
    numbers = [abs(number) for number in (record["I"], *dummies, record["J"])]
    line_id = f"branch:{numbers[0]}-{numbers[-1]}:&{record['ID'].removeprefix('&').strip().upper() or '1'}"
    buses = [draft.position.get(number, -1) for number in numbers]
    at_dummies = [row for row in draft.rows["branch"] if {row["from_bus"], row["to_bus"]} & set(buses[1:-1])]
    sections = [
        [row for row in at_dummies if {row["from_bus"], row["to_bus"]} == set(ends)] for ends in pairwise(buses)
    ]
    if not all(len(rows) == 1 and rows[0].get("group", -1) < 0 for rows in sections) or line_id in draft.by_id:
        draft.findings.skip("a multi-section grouping that is not one chain of branches", [line_id])
        return
    draft.add_group(line_id, branch_name(line_id, is_transformer=False), [rows[0] for rows in sections], buses[1:-1])
