"""How the screens name the values that the API and the files spell in English."""

from cases.messages import msg_in

UNIT_KINDS = {
    "steam": msg_in("kind of unit", "steam"),
    "gas": msg_in("kind of unit", "gas"),
    "hydro": msg_in("kind of unit", "hydro"),
    "wind": msg_in("kind of unit", "wind"),
    "solar": msg_in("kind of unit", "solar"),
    "battery": msg_in("kind of unit", "battery"),
    "dc_link": msg_in("kind of unit", "DC link"),
    "svc": msg_in("kind of unit", "SVC"),
}
LOG_KINDS = {
    "trip": msg_in("kind of entry", "trip"),
    "relay": msg_in("kind of entry", "relay"),
    "collapse": msg_in("kind of entry", "collapse"),
    "blackout": msg_in("kind of entry", "blackout"),
    "failure": msg_in("kind of entry", "failure"),
    "fault": msg_in("kind of entry", "fault"),
    "switch": msg_in("kind of entry", "switch"),
    "unit": msg_in("kind of entry", "unit"),
    "shed": msg_in("kind of entry", "shed"),
    "restore": msg_in("kind of entry", "restore"),
    "command": msg_in("kind of entry", "command"),
    "message": msg_in("kind of entry", "message"),
    "alarm": msg_in("kind of entry", "alarm"),
    "state": msg_in("kind of entry", "state"),
}
