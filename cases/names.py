"""The names that equipment gets when its file gives none."""

from string import ascii_uppercase

from cases.messages import Message, msg
from cases.model import Grid


def bus_name(element_id: str) -> Message:
    return msg("Bus {place}", place=_place(element_id))


def branch_name(element_id: str, is_transformer: bool) -> Message:
    place = _place(element_id)
    return msg("Transformer {place}", place=place) if is_transformer else msg("Line {place}", place=place)


def unit_name(element_id: str, kind: str) -> Message:
    place = _place(element_id)
    match kind:
        case "wind":
            return msg("Wind {place}", place=place)
        case "solar":
            return msg("Solar {place}", place=place)
        case "battery":
            return msg("Battery {place}", place=place)
        case "dc_link":
            return msg("DC link {place}", place=place)
        case "svc":
            return msg("SVC {place}", place=place)
    return msg("Unit {place}", place=place)


def load_name(element_id: str) -> Message:
    return msg("Load {place}", place=_place(element_id))


def shunt_name(element_id: str, is_reactor: bool) -> Message:
    place = _place(element_id)
    return msg("Reactor {place}", place=place) if is_reactor else msg("Capacitor {place}", place=place)


def letters(place: int) -> str:
    """A, B, ... Z, AA, AB, ... for 0, 1, ..."""
    before, last = divmod(place, len(ascii_uppercase))
    return (letters(before - 1) if before else "") + ascii_uppercase[last]


def section_name(station: str, label: str, is_busbar: bool) -> Message:
    if is_busbar:
        return msg("{station} bar {bar}", station=station, bar=label)
    return msg("{station} ring section {label}", station=station, label=label)


def bar_name(grid: Grid, row: int) -> str:
    """The first bar of several has its station's name, which would say too much of a fault on it alone."""
    name = grid.buses.name[row]
    is_first_of_several = f"{grid.buses.id[row]}:B" in grid.buses.position
    return msg("{station} bar {bar}", station=name, bar="A") if is_first_of_several else name


def name_of(grid: Grid, kind: str, row: int) -> str:
    """Of any element or switch."""
    table = grid.table(kind)
    return switch_name(grid, row) if table is grid.switchgear.switches else table.name[row]


def switch_name(grid: Grid, row: int) -> str:
    """After the circuit that it serves, if it is a usual part of a bay; otherwise after its label."""
    switches = grid.switchgear.switches
    if switches.name[row]:
        return switches.name[row]
    station = grid.buses.name[switches.bus[row]]
    switch_id = switches.id[row]
    kind, _, rest = switch_id.partition(":")
    element_id = switches.element[row]
    if element_id and rest.startswith(element_id):
        table = grid.table(element_id.partition(":")[0])
        return _bay_switch_name(switch_id, table.name[table.position[element_id]], station)
    if kind == "coupler" and ":" not in rest:
        return msg("{station} bus coupler", station=station)
    label = switches.label[row] or rest.rpartition(":")[2]
    match kind:
        case "disconnector":
            return msg("Disconnector {label} at {station}", label=label, station=station)
        case "switch":
            return msg("Switch {label} at {station}", label=label, station=station)
        case "earth":
            return msg("Earth switch {label} at {station}", label=label, station=station)
    return msg("Breaker {label} at {station}", label=label, station=station)


def end_name(name: str, station: str) -> Message:
    """Of a circuit's breakers at one station, where it shares them with its neighbours."""
    return msg("{name} at {station}", name=name, station=station)


def _bay_switch_name(switch_id: str, name: str, station: str) -> Message:
    kind = switch_id.partition(":")[0]
    ending = switch_id.rpartition(":")[2]
    match kind:
        case "earth" if switch_id.startswith("earth:bus:"):
            return msg("{name} earth switch", name=name)
        case "earth":
            return msg("{name} earth switch at {station}", name=name, station=station)
        case "switch":
            return msg("{name} switch at {station}", name=name, station=station)
        case "disconnector" if ending == "line":
            return msg("{name} outgoing disconnector at {station}", name=name, station=station)
        case "disconnector":
            return msg("{name} disconnector {bar} at {station}", name=name, bar=ending, station=station)
    return msg("{name} breaker at {station}", name=name, station=station)


def named_after(station: str, name: str) -> str:
    """The bundled grids name a load or a shunt after its station, and such a name can be translated."""
    usual = (
        msg("{station} load", station=station),
        msg("{station} capacitor", station=station),
        msg("{station} reactor", station=station),
    )
    return next((each for each in usual if each == name), name)


def _place(element_id: str) -> str:
    """`branch:5-7:1` reads as "5-7", and `branch:5-7:2` as "5-7 #2"."""
    _, place, *circuit = element_id.split(":", 2)
    return place if circuit in ([], ["1"]) else f"{place} #{circuit[0]}"
