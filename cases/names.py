"""The names that equipment gets when its file gives none."""

from cases.messages import Message, msg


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
    return msg("Unit {place}", place=place)


def load_name(element_id: str) -> Message:
    return msg("Load {place}", place=_place(element_id))


def shunt_name(element_id: str, is_reactor: bool) -> Message:
    place = _place(element_id)
    return msg("Reactor {place}", place=place) if is_reactor else msg("Capacitor {place}", place=place)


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
