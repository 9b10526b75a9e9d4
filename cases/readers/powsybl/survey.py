"""What one pass over an XML document finds: its kind, what it defines and refers to, and where things are."""

import re
from collections import Counter, defaultdict

from cases.readers.powsybl.archive import Member, printable
from cases.readers.powsybl.safe_xml import checked_xml

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns# "
# By the word that a profile's address holds. The first that matches counts.
_PROFILES = {
    "EquipmentBoundary": "EQ_BD",
    "TopologyBoundary": "TP_BD",
    "EquipmentCore": "EQ",
    "CoreEquipment": "EQ",
    "SteadyStateHypothesis": "SSH",
    "/Topology": "TP",
    "StateVariables": "SV",
    "GeographicalLocation": "GL",
    "/EquipmentOperation": "OP",
    "/Operation": "OP",
    "ShortCircuit": "SC",
}
SHARED_CLASSES = ("ConnectivityNode", "TopologicalNode", "BaseVoltage")  # which one file takes from another
_SCHEDULED_CLASSES = {"EnergyConsumer", "ConformLoad", "NonConformLoad", "SynchronousMachine"}
_KEPT_CLASSES = {"FullModel", "Location", "PositionPoint", "BaseFrequency"}
_ID_PREFIX = re.compile(r"^#?(urn:uuid:)?_?")
Properties = dict[str, str]


def plain_id(text: str) -> str:
    """As pypowsybl gives it."""
    return _ID_PREFIX.sub("", text)


class Survey:
    def __init__(self, member: Member) -> None:
        self.name = printable(member.name)
        self.place = member.place
        self.root = ""
        self.counts: Counter[str] = Counter()  # of elements, by name
        self.profiles: list[str] = []
        self.defined: set[str] = set()  # ids of the shared classes
        self.referred: dict[str, str] = {}  # the same, each with its class
        self.scheduled: set[str] = set()  # ids of loads and machines
        self.terminals: set[str] = set()
        self.objects: dict[str, dict[str, Properties]] = defaultdict(dict)  # by class and id
        self._properties: Properties | None = None
        self.data = checked_xml(member, self)

    @property
    def profile(self) -> str:
        """Such as "EQ"; empty for one that holds nothing for a power flow or a map."""
        return next((short for word, short in _PROFILES.items() if any(word in each for each in self.profiles)), "")

    def start(self, name: str, attributes: dict[str, str], depth: int) -> None:
        self.counts[name] += 1
        if depth == 1:
            self.root = name
        elif depth == 2:
            self._start_object(name, attributes.get(_RDF + "ID") or attributes.get(_RDF + "about", ""))
        elif resource := attributes.get(_RDF + "resource"):
            role = name.rpartition(".")[2]
            if role in SHARED_CLASSES:
                self.referred[plain_id(resource)] = role
            if self._properties is not None:
                self._properties[role] = plain_id(resource)

    def end(self, name: str, text: str, depth: int) -> None:
        if self._properties is not None and depth == 3:
            self._properties.setdefault(name.rpartition(".")[2], text.strip())
            if name == "Model.profile":
                self.profiles.append(text)

    def _start_object(self, name: str, given_id: str) -> None:
        self._properties = None
        if name in SHARED_CLASSES and not given_id.startswith("#"):  # with a #, it only adds to another file's
            self.defined.add(plain_id(given_id))
        elif name in _SCHEDULED_CLASSES:
            self.scheduled.add(plain_id(given_id))
        elif name == "Terminal":
            self.terminals.add(plain_id(given_id))
        elif name in _KEPT_CLASSES:
            self._properties = self.objects[name].setdefault(plain_id(given_id), {})
