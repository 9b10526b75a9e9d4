"""Names what a file holds that the model has no place for."""

from cases.messages import msg
from cases.readers.powsybl.naming import own_name
from cases.readers.powsybl.reading import Reading
from cases.readers.powsybl.survey import Survey
from cases.readers.powsybl.tables import records

# By the names of XML elements, for what pypowsybl's tables do not show.
_IN_THE_XML = {
    msg("the file's own models of how loads vary with voltage"): (
        "EnergyConsumer.LoadResponse",
        "zipModel",
        "exponentialModel",
    ),
    msg("measurements"): ("Analog", "Discrete", "measurements", "discreteMeasurements"),
    msg("short-circuit data"): ("ACLineSegment.x0", "generatorShortCircuit", "identifiableShortCircuit"),
    msg("limits of angle"): ("voltageAngleLimit",),
    msg("automation systems and secondary voltage control"): ("overloadManagementSystem", "secondaryVoltageControl"),
    msg("units' control of a remote reactive power"): ("generatorRemoteReactivePowerControl",),
}
_DETAILED_DC = ("VOLTAGE_SOURCE_CONVERTER", "LINE_COMMUTATED_CONVERTER", "DC_LINE")


def note_omissions(reading: Reading, surveys: list[Survey]) -> None:
    tables = reading.tables
    findings = reading.draft.findings
    for what, about in reading.skipped.items():
        findings.skip(what, dict.fromkeys(about))
    if tables.rows("dc_nodes"):
        findings.skip(
            msg("DC grids that are modelled in detail, with the power that their converters carry"),
            [each["id"] for each in records(tables.network.get_identifiables()) if each["type"] in _DETAILED_DC]
            or None,
        )
    findings.skip(
        msg("control areas and their scheduled exchanges; areas are countries, and keep their starting exchanges"),
        map(own_name, tables.rows("areas")),
    )
    sloped = [svc for svc, control in tables.extension("voltagePerReactivePowerControl").items() if control["slope"]]
    findings.skip(
        msg("the slopes and standby automata of SVCs"),
        [reading.names[svc] for svc in dict.fromkeys([*sloped, *tables.extension("standbyAutomaton")])],
    )
    for what, elements in _IN_THE_XML.items():
        if any(survey.counts[element] for survey in surveys for element in elements):
            findings.skip(what)
