"""Which sections a RAW file has, and which fields each record, by version.

A field is NAME, then `:i` for a whole number, `:s` for text or `:d` for an id, then `=` and its default. A number with
no default must be given, and a default of `?` is worked out from other data. `-` is a field that is not used, and `-*9`
is nine of them. `@31-33` keeps a field to those versions. Unused fields at the end of a record are left out.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from cases.readers.psse.fields import id_of, real_of, text_of, whole_of

OLDEST = 29
NEWEST = 35
REQUIRED = object()

SECTIONS = (
    "bus load fixed_shunt@31-35 generator branch switching_device@34-35 transformer area two_terminal_dc vsc_dc "
    "switched_shunt@29-30 impedance_correction multi_terminal_dc multi_section_line zone inter_area_transfer owner "
    "facts switched_shunt@31-35 gne@32-35 induction_machine@33-35 substation@34-35"
)
_RATINGS = "RATE1=0 RATE2=0 RATE3=0 -*9@34-35"
_BLOCKS = " ".join(f"S{block}:i=1@35-35 N{block}:i=0 B{block}=0" for block in range(1, 9))
RECORDS = {
    "header": "IC:i=0 SBASE=100 REV=0 - - BASFRQ=0",
    "bus": "I:i NAME:s BASKV=0 IDE:i=1 GL=0@29-30 BL=0@29-30 AREA:i=1 ZONE:i=1 OWNER:i=1@31-35 VM=1 VA=0 "
    "OWNER:i=1@29-30 NVHI=1.1@33-35 NVLO=0.9@33-35",
    "load": "I:i ID:d STATUS:i=1 - - PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0 - - - DGENP=0@34-35 DGENQ=0@34-35 DGENF:i=0@34-35",
    "fixed_shunt": "I:i ID:d STATUS:i=1 GL=0 BL=0",
    "generator": "I:i ID:d PG=0 QG=0 QT=9999 QB=-9999 VS=1 IREG:i=0 -@35-35 MBASE=? - - - - - STAT:i=1 RMPCT=100 "
    "PT=9999 PB=-9999 -@35-35 -*8 WMOD:i=0@31-35 WPF=1@31-35",
    "branch": f"I:i J:i CKT:d R=0 X B=0 NAME:s@34-35 {_RATINGS} GI=0 BI=0 GJ=0 BJ=0 ST:i=1",
    "switching_device": f"I:i J:i CKT:d X=0.0001 {_RATINGS} ST:i=1 - - STYPE:i=1 NAME:s",
    "transformer": "I:i J:i K:i=0 CKT:d CW:i=1 CZ:i=1 CM:i=1 MAG1=0 MAG2=0 - NAME:s STAT:i=1 -*9 ZCOD:i=0@34-35",
    "impedance_2": "R12=0 X12 SBASE12=?",
    "impedance_3": "R12=0 X12 SBASE12=? R23=0 X23 SBASE23=? R31=0 X31 SBASE31=? VMSTAR=1 ANSTAR=0",
    "winding": f"WINDV=? NOMV=0 ANG=0 {_RATINGS} COD:i=0 CONT:i=0 -@35-35 RMA=? RMI=? VMA=1.1 VMI=0.9 NTP:i=33 TAB:i=0",
    "second_winding": "WINDV=? NOMV=0",
    "area": "I:i - - - NAME:s",
    "two_terminal_dc": "NAME:s MDC:i=0 RDC SETVL VSCHD - RCOMP=0",
    "dc_end": "IB:i N:i ANGMX ANGMN RC XC EBAS TR=1 TAP=1",
    "vsc_dc": "NAME:s MDC:i=1 RDC",
    "vsc_end": "IB:i TYPE:i MODE:i=1 DCSET ACSET=1 ALOSS=0 BLOSS=0 MINLOSS=0 SMAX=0 - - MAXQ=9999 MINQ=-9999 REMOT:i=0 "
    "-@35-35 RMPCT=100",
    "multi_terminal_dc": "NAME:s NCONV:i NDCBS:i NDCLN:i MDC:i=0 VCONV:i - VCONVN:i=0",
    "dc_converter": "IB:i N:i ANGMX ANGMN RC XC EBAS TR=1 TAP=1 - - - SETVL=0",
    "dc_bus": "IDC:i IB:i=0",
    "dc_line": "IDC:i JDC:i - -@31-35 RDC",
    "multi_section_line": "I:i J:i ID:s - " + " ".join(f"DUM{k}:i=0" for k in range(1, 10)),
    "zone": "I:i NAME:s",
    "inter_area_transfer": "ARFROM:i ARTO:i",
    "owner": "I:i NAME:s",
    "facts": "NAME:s I:i J:i=0 MODE:i=1 PDES=0 QDES=0 VSET=1 SHMX=9999 -*6 RMPCT=100@30-35 -*4 REMOT:i=0@31-35",
    "switched_shunt": "I:i ID:d@35-35 MODSW:i=1 -@32-35 STAT:i=1@32-35 VSWHI=1 VSWLO=1 SWREM:i=0 -@35-35 -@30-35 - "
    f"BINIT=0 {_BLOCKS}",
    "induction_machine": "I:i ID:d STAT:i=1 -*7 MBASE=? - PCODE:i=1 PSET=0",
    "substation": "IS:i NAME:s LATI=0 LONG=0",
    "node": "NI:i NAME:s I:i STATUS:i=1",
    "node_switch": "NI:i NJ:i - NAME:s TYPE:i=1 STATUS:i=1 - - RATE1=0",
    "terminal": "I:i NI:i TYPE:s ID:d",
    "terminal_2": "I:i NI:i TYPE:s J:i ID:d",
    "terminal_3": "I:i NI:i TYPE:s J:i K:i ID:d",
}
_READERS: dict[str, Callable[[str], Any]] = {"": real_of, "i": whole_of, "s": text_of, "d": id_of}
_FIELD = re.compile(r"(\w+|-)(?:\*(\d+))?(?::(\w))?(?:=([^@ ]+))?(?:@(\d+)-(\d+))?")


class Field(NamedTuple):
    name: str
    place: int  # -1 in a version that lacks it
    read: Callable[[str], Any]
    default: Any


def sections(version: int) -> list[str]:
    entries = (entry.partition("@") for entry in SECTIONS.split())
    return [name for name, _, span in entries if not span or int(span[:2]) <= version <= int(span[3:])]


@cache
def layout(record: str, version: int) -> tuple[Field, ...]:
    fields: dict[str, Field] = {}
    place = 0
    for name, repeats, kind, text, first, last in _FIELD.findall(RECORDS[record]):
        is_present = not first or int(first) <= version <= int(last)
        read = _READERS[kind]
        default = None if text == "?" else read(text) if text or kind in ("s", "d") else REQUIRED
        if name != "-" and (is_present or name not in fields):
            fields[name] = Field(name, place if is_present else -1, read, default)
        place += is_present * int(repeats or 1)
    return tuple(fields.values())
