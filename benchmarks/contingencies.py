"""All branch outages beside lightsim2grid with KLU, and a sample of them beside pypowsybl, on equal terms.

Both get every core, a largest mismatch of 1e-6 pu, the solved base case to start from, and the best of the same number
of runs. Both solve the outages that split the grid. Our factors are in single precision, and our mismatches in double.

`python -m benchmarks.contingencies [--speed-only]`
"""

import os
import subprocess
import sys
import time
import warnings
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.io import savemat

from benchmarks.measure import best_s, compared, header, resident_mb
from cases.library import load_case, locate
from cases.model import IntArray
from cases.readers.powsybl.native import library
from ems.contingency.outages import Outages, every_outage
from ems.contingency.ranking import DIVERGED
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow.solve import power_flow
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from telemetry.first_start import load_kernels

TOLERANCE_PU = 1e-6
REPEATS = 3
SAMPLE = 200
GRIDS = ("case_ACTIVSg2000", "case2869pegase", "case2383wp", "case9241pegase")


class Ours:
    def __init__(self, name: str) -> None:
        self.grid = load_case(name)
        self.point = OperatingPoint.of(self.grid)

    def base(self, q_limits: bool = False) -> Any:
        """On a new network, so that nothing is kept from an earlier run."""
        return power_flow(Network.of(self.grid, self.point), self.point, q_limits=q_limits)

    def screen_s(
        self, method: str, q_limits: bool = False, warm: bool = False, sample: IntArray | None = None
    ) -> tuple[float, int]:
        """Seconds, and outages solved. This includes flows, limits and ranking."""
        flows = [self.base(q_limits) for _ in range(1 if warm else REPEATS)]
        # The peer has no frequency and no AGC, so the same work is the settled flows alone.
        options = Options(method, q_limits=q_limits, tolerance_pu=TOLERANCE_PU, with_nadir=False)
        results = []

        def work() -> None:
            flow = flows[0] if warm else flows.pop()
            outages = every_outage(flow.network.topology, ["branch"])
            results.append(screen(flow, outages if sample is None else outages.take(sample), options))
            assert len(results[-1].order)

        return best_s(work, REPEATS), int(np.count_nonzero(results[-1].status < DIVERGED))

    def power_flow_s(self) -> float:
        base = self.base()
        point = self.point.changed(load_p_mw=self.point.load_p_mw * 1.01, load_q_mvar=self.point.load_q_mvar * 1.01)
        options: dict[str, Any] = {
            "q_limits": False,
            "start": base,
            "tolerance_pu": TOLERANCE_PU,
        }
        return best_s(lambda: power_flow(base.network, point, **options).loading_mva, 30)


class Theirs:
    def __init__(self, name: str) -> None:
        from lightsim2grid.algorithm import AlgorithmType
        from lightsim2grid.network import init_from_matpower

        self.algorithms = AlgorithmType
        self.grid = init_from_matpower(str(locate(name)))
        self.grid.change_algorithm(AlgorithmType.FDPF_XB_KLU)  # so that it works out that method's coefficients
        self.grid.change_algorithm(AlgorithmType.NRSing_KLU)
        self.v = self.grid.ac_pf(self.grid.dc_pf(np.ones(len(self.grid.get_bus_vn_kv()), complex), 10, 1e-8), 20, 1e-8)
        self.tolerance_mva = TOLERANCE_PU * self.grid.get_sn_mva()  # it divides its tolerance by the MVA base

    def screen_s(self, algorithm: str) -> tuple[float, int]:
        from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

        solved = []

        def work() -> None:
            analysis = ContingencyAnalysisCPP(self.grid)
            analysis.change_algorithm(getattr(self.algorithms, algorithm))
            analysis.nb_thread = os.cpu_count()
            analysis.handle_disconnected_grid = not algorithm.startswith("FDPF")  # which cannot
            analysis.add_all_n1()
            analysis.compute(self.v, 30 if algorithm.startswith("FDPF") else 10, self.tolerance_mva)
            analysis.compute_power_flows()
            solved.append(analysis.nb_converged())

        return best_s(work, REPEATS), solved[-1]

    def power_flow_s(self) -> float:
        for load in list(self.grid.get_loads()):
            self.grid.change_p_load(load.id, load.target_p_mw * 1.01)
            self.grid.change_q_load(load.id, load.target_q_mvar * 1.01)
        return best_s(lambda: self.grid.ac_pf(self.v, 10, self.tolerance_mva), 30)


class Powsybl:
    """Its security analysis takes minutes on these grids, so it and we are given the same sample of the outages."""

    def __init__(self, name: str) -> None:
        from matpowercaseframes import CaseFrames

        self.library = library()
        frames = CaseFrames(str(locate(name)))
        tables = {table: getattr(frames, table).to_numpy(float) for table in ("bus", "gen", "branch")}
        with TemporaryDirectory() as folder:
            savemat(f"{folder}/case.mat", {"mpc": {"version": "2", "baseMVA": float(frames.baseMVA), **tables}})
            self.network = self.library.network.load(f"{folder}/case.mat")
        flow = self.library.loadflow
        self.parameters = flow.Parameters(
            voltage_init_mode=flow.VoltageInitMode.PREVIOUS_VALUES,
            distributed_slack=False,
            use_reactive_limits=False,
            provider_parameters={"newtonRaphsonConvEpsPerEq": str(TOLERANCE_PU)},  # in pu of 100 MVA
        )
        flow.run_ac(self.network, self.parameters)

    def screen_s(self, outages: Outages) -> tuple[float, int]:
        """It names a branch by its buses, so one of several in parallel stands for any of them."""
        security = self.library.security
        known = set(self.network.get_branches().index)
        options = security.Parameters(self.parameters, provider_parameters={"threadCount": str(os.cpu_count())})
        results = []

        def work() -> None:
            analysis = security.create_analysis()
            for outage in outages.id:
                ends = outage.split(":")[1]
                (branch, *_) = (each for each in (f"LINE-{ends}", f"TWT-{ends}") if each in known)
                analysis.add_single_element_contingency(branch, outage)
            results.append(analysis.run_ac(self.network, options).post_contingency_results.values())

        return best_s(work, REPEATS), sum(each.status.name in ("CONVERGED", "NO_IMPACT") for each in results[-1])


def beside_powsybl(ours: Ours, name: str) -> None:
    outages = every_outage(ours.base().network.topology, ["branch"])
    sample = np.sort(np.random.default_rng(0).choice(len(outages), SAMPLE, replace=False))
    ours_s, solved = ours.screen_s("ac", sample=sample)
    peer_s, peer_solved = Powsybl(name).screen_s(outages.take(sample))
    compared(f"AC of {SAMPLE}, beside pypowsybl", ours_s, peer_s, f"{solved} outages solved against {peer_solved}")


def speed(name: str) -> None:
    header(f"{name}, against lightsim2grid")
    ours = Ours(name)
    theirs = Theirs(name)
    ac_s, solved = ours.screen_s("ac")
    for title, algorithm in (("AC, beside its Newton", "NRSing_KLU"), ("AC, beside its fast decoupled", "FDPF_XB_KLU")):
        peer_s, peer_solved = theirs.screen_s(algorithm)
        compared(title, ac_s, peer_s, f"{solved} outages solved against {peer_solved}")
    beside_powsybl(ours, name)
    dc_s = theirs.screen_s("DC_KLU")[0]
    for method in ("linear", "sharing"):
        compared(f"{method}, cold", ours.screen_s(method)[0], dc_s)
        compared(f"{method}, same topology", ours.screen_s(method, warm=True)[0], dc_s)
    compared("power flow after 1% more load", ours.power_flow_s(), theirs.power_flow_s())
    print(f"  AC with reactive limits and sharing takes {ours.screen_s('ac-sharing', True)[0] / ac_s:.1f}x plain AC")


def memory(name: str, method: str) -> None:
    flow = Ours(name).base()
    started = time.perf_counter()
    count = len(screen(flow, every_outage(flow.network.topology, ["branch"]), Options(method, q_limits=False)))
    print(
        f"  {name}, {method}: {count:,} outages in {time.perf_counter() - started:.1f} s, "
        f"peak {resident_mb(field='VmHWM'):.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    load_kernels()
    if len(sys.argv) == 3:
        memory(*sys.argv[1:])
        sys.exit()
    for grid in GRIDS:
        speed(grid)
    if "--speed-only" not in sys.argv:
        header("Memory of the whole process")
        for pair in (("case9241pegase", "ac"), ("case_ACTIVSg25k", "sharing")):
            subprocess.run([sys.executable, "-m", "benchmarks.contingencies", *pair], check=True)
