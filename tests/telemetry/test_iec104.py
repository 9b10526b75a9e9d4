import socket
import time
from functools import partial

import pytest

from tests.support.server import Server


def test_an_iec_104_master_reads_points_and_operates_a_breaker(tmp_path):
    c104 = pytest.importorskip("c104")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with Server(tmp_path, "serve", "wscc9", "--iec104", port, "--iec104-commands") as server:
        server.post("clock", paused=True)
        listed = {
            (row[3], row[2]): (int(row[0]), int(row[1]))
            for row in (line.split(",") for line in server.api.get("iec104.csv").text.splitlines()[1:])
        }
        # This client can miss an answer that comes before it has begun to wait, so each request may be sent again.
        master = c104.Client(command_timeout_ms=2000)
        link = master.add_connection("127.0.0.1", port, init=c104.Init.NONE)

        def point(name, kind, **options):
            station, address = listed[name, kind]
            return (link.get_station(station) or link.add_station(station)).add_point(
                address, getattr(c104.Type, kind), **options
            )

        def eventually(test):
            deadline = time.monotonic() + 20
            while not test():
                assert time.monotonic() < deadline
                time.sleep(0.05)

        def is_transferring():
            if link.state != c104.ConnectionState.OPEN:
                link.unmute()
            return link.state == c104.ConnectionState.OPEN

        def is_confirmed():
            server.api.post("commands", json={"close": breaker})  # in case a try whose answer was missed opened it
            return control.transmit(c104.Cot.ACTIVATION)

        def has_operated():
            server.step()
            return any(entry["who"] == "IEC 104 master" for entry in server.get("log")["log"])

        breaker = "breaker:branch:8-9:1:from"
        voltage, position = point("bus:5/vm_pu", "M_ME_TF_1"), point(breaker, "M_DP_TB_1")
        control = point(breaker, "C_DC_NA_1", command_mode=c104.CommandMode.DIRECT)
        master.start()
        try:
            eventually(lambda: link.is_connected)
            eventually(is_transferring)
            for station in link.stations:
                eventually(partial(link.interrogation, station.common_address))
            eventually(lambda: position.value == c104.Double.ON and voltage.value > 0)
            assert voltage.value == pytest.approx(0.996, abs=0.01) and voltage.quality.is_good() and voltage.recorded_at
            control.value = c104.Double.OFF
            assert not control.transmit(c104.Cot.ACTIVATION) and not has_operated()  # it was not selected first
            control.command_mode = c104.CommandMode.SELECT_AND_EXECUTE
            eventually(is_confirmed)
            server.post("events", rtu_fail="bus:5")
            server.step()
            eventually(lambda: position.value == c104.Double.OFF and not voltage.quality.is_good())
            assert has_operated()
        finally:
            master.stop()
