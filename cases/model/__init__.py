"""The grid model."""

from cases.model.dc_links import DcLinks
from cases.model.equipment import INVERTER_KINDS, SYNCHRONOUS_KINDS, Branches, Buses, Generators, Groups, Loads, Shunts
from cases.model.grid import Condition, Grid, Interface, RemedialScheme
from cases.model.switchgear import SWITCH_KINDS, Arrangement, Section, Sections, Switch, Switches, Switchgear
from cases.model.table import BoolArray, ComplexArray, FloatArray, IntArray, RecordArray, Table, TextArray

__all__ = [
    "INVERTER_KINDS",
    "SWITCH_KINDS",
    "SYNCHRONOUS_KINDS",
    "Arrangement",
    "BoolArray",
    "Branches",
    "Buses",
    "ComplexArray",
    "Condition",
    "DcLinks",
    "FloatArray",
    "Generators",
    "Grid",
    "Groups",
    "IntArray",
    "Interface",
    "Loads",
    "RecordArray",
    "RemedialScheme",
    "Section",
    "Sections",
    "Shunts",
    "Switch",
    "Switches",
    "Switchgear",
    "Table",
    "TextArray",
]
