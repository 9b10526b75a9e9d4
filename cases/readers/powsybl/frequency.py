"""The frequency that a file implies, since none of these formats has to state one."""

from cases.errors import Findings
from cases.messages import msg
from cases.readers.draft import FREQUENCY_NOTE
from cases.readers.powsybl.positions import number_in
from cases.readers.powsybl.source import Source
from cases.readers.powsybl.tables import Tables

COUNTRIES_AT_60_HZ = {"BR", "CA", "CO", "CR", "CU", "DO", "EC", "GT", "HN", "KR", "MX", "NI", "PA", "PE", "PH", "PR"}
COUNTRIES_AT_60_HZ |= {"SA", "SV", "TW", "US", "VE"}
AMERICAN_FORMATS = ("IEEE", "PSS", "MATPOWER")  # from which an XIIDM file may have been made


def frequency_hz(source: Source, tables: Tables, findings: Findings) -> float:
    stated = {
        number_in(each, "frequency") for survey in source.surveys for each in survey.objects["BaseFrequency"].values()
    }
    if stated in ({50.0}, {60.0}):
        return stated.pop()
    countries = {each["country"] for each in tables.rows("substations")} - {""}
    is_american = (
        countries <= COUNTRIES_AT_60_HZ if countries else tables.network.source_format.startswith(AMERICAN_FORMATS)
    )
    if is_american:
        findings.notes.append(FREQUENCY_NOTE)
        return 60.0
    findings.assume(msg("50 Hz, which the file's format and countries imply"))
    return 50.0
