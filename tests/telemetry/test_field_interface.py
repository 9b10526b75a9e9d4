"""A second model of the field needs four methods, and then events, commands, protection and the EMS run on it."""

import numpy as np
import pytest

from ems.flow.solve import power_flow
from ems.interface.scan import RUNNING, TRIPPED
from ems.network.admittance import Network
from telemetry.field.blackout import follow_dead_buses
from telemetry.field.interface import Field
from telemetry.simulation import Simulator
from tests.support.runs import LIVELY, alarm_texts, inject, order, run_for, scenario


class StiffField(Field):
    """Machines that give their set points at once, behind a slack that holds the frequency."""

    def integrate(self):
        self.units.p_mech_mw = self.units.set_point_mw.copy()
        return self.step_count % 5 == 0

    def solve(self, is_sudden):
        before = self.flow
        point = self.network_settings()
        network = Network.of(self.grid, point, before.network)
        self.demand.follow_supply(network.topology.load_live)
        p_mw, q_mvar = self.demand.drawn(network.topology, np.zeros(network.topology.island_count))
        point = point.changed(load_p_mw=p_mw, load_q_mvar=q_mvar, gen_p_mw=self.units.p_mech_mw.copy())
        self.take_flow(power_flow(network, point, start=before))
        self.island_delta_f_hz = np.zeros(network.topology.island_count)
        if follow_dead_buses(self, before.network.topology):
            self.settle()

    def start_machine(self, row, delta_f_hz):
        self.unit_delta_f_hz[row] = delta_f_hz

    def pull_into_step(self, near_bus, far_bus):
        """Its islands never slip."""


def test_a_second_model_runs_under_the_same_events_commands_protection_and_ems():
    events = ({"fault": "branch:8-9"}, {"at_s": 3, "trip": "gen:3"}, {"at_s": 3, "load_step": "load:5", "p_mw": 20})
    run = run_for(Simulator(scenario("wscc9", *events, **LIVELY | {"noise": False}), StiffField), 4)
    line, unit = run.grid.branches.position["branch:8-9:1"], run.grid.generators.position["gen:3:1"]
    assert (
        not run.snapshot.flow.network.topology.branch_on[line] and run.snapshot.scan.plant.unit_status[unit] == TRIPPED
    )

    order(run, shed="load:5", p_mw=30)
    inject(run, close="gen:3")
    snapshot = run_for(run, 6).snapshot
    assert snapshot.flow.network.topology.branch_on[line] and snapshot.scan.plant.unit_status[unit] == RUNNING
    assert snapshot.situation.shed_mw.sum() == pytest.approx(30, abs=1)
    assert snapshot.flow.vm_pu == pytest.approx(run.field.flow.vm_pu, abs=2e-3)
    assert run.summary()["f_min_hz"] == 60

    inject(run, blackout="bus:1")
    assert run_for(run, 2).snapshot.state.name == "extreme"
    assert any(text.startswith("Blackout") for text in alarm_texts(run))
