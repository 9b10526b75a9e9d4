"""HVDC lines with their two converters.

With loss factors a at the rectifier and b at the inverter, a rectifier that draws P has the inverter give

    (1 - b) (P_dc - R P_dc² / V²),    where P_dc = (1 - a) P
"""

import math
from dataclasses import replace

from cases.messages import msg
from cases.readers.draft import Row
from cases.readers.powsybl.injections import add_unit
from cases.readers.powsybl.reading import Reading
from cases.readers.powsybl.tables import Record, end_of
from cases.readers.powsybl.units import Unit, unbounded


def add_dc_links(reading: Reading, units: dict[str, Unit]) -> None:
    converters = reading.tables.by_id("vsc_converter_stations") | reading.tables.by_id("lcc_converter_stations")
    for line in reading.tables.rows("hvdc_lines"):
        _add_link(reading, line, [converters.pop(line[f"converter_station{side}_id"]) for side in "12"], units)
    for converter in converters:
        reading.skip(msg("converters with no DC line"), reading.names[converter])


def _add_link(reading: Reading, line: Record, ends: list[Record], units: dict[str, Unit]) -> None:
    """Its from end is the one that sends at the start."""
    name = reading.names[line["id"]]
    ranges = reading.tables.extension("hvdcOperatorActivePowerRange").get(line["id"], {})
    most_mw = [
        unbounded(ranges[key] if ranges else line["max_p"]) for key in ("opr_from_cs1_to_cs2", "opr_from_cs2_to_cs1")
    ]
    sent_mw = line["target_p"]
    is_reversed = line["converters_mode"] != "SIDE_1_RECTIFIER_SIDE_2_INVERTER"
    follows_angle = reading.tables.extension("hvdcAngleDroopActivePowerControl").get(line["id"], {}).get("enabled")
    if follows_angle and all(end["id"] in reading.solution.outputs for end in ends):
        drawn_mw = [-reading.solution.outputs[end["id"]].real for end in ends]
        sent_mw = max(drawn_mw)
        is_reversed = drawn_mw[1] > drawn_mw[0]
        reading.draft.assume(msg("a DC link that emulates an AC line keeps the MW that it starts with"), name)
    if is_reversed:
        ends.reverse()
        most_mw.reverse()
    if not all(end["connected"] for end in ends):
        sent_mw = 0.0
    rectified, inverted = (1 - end["loss_factor"] / 100 for end in ends)
    loss_share = 1 - rectified * inverted
    loss_per_mw = inverted * rectified**2 * line["r"] / line["nominal_v"] ** 2
    given_mw = sent_mw * (1 - loss_share - loss_per_mw * sent_mw)
    is_vsc = ends[0]["id"] in units
    rows = [
        _add_converter(reading, end, units, p_mw) for end, p_mw in zip(ends, (0.0 - sent_mw, given_mw), strict=True)
    ]
    limits = {"p_min_mw": -most_mw[1], "p_max_mw": max(most_mw[0], sent_mw)}
    reading.draft.add_dc_link(rows, name, is_vsc=is_vsc, loss_share=loss_share, loss_per_mw=loss_per_mw, **limits)


def _add_converter(reading: Reading, converter: Record, units: dict[str, Unit], p_mw: float) -> Row:
    """A line-commutated one draws Mvar at its power factor, whichever way the power goes."""
    if converter["id"] in units:
        unit = replace(units[converter["id"]], p_mw=p_mw)
    else:
        q_mvar = -abs(p_mw * math.tan(math.acos(converter["power_factor"])))
        fixed = ((p_mw, q_mvar, q_mvar),)
        unit = Unit(converter, "dc_link", end_of(converter), p_mw, q_mvar, fixed, False, math.nan, "")
    return add_unit(reading, unit)
