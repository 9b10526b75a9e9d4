"""pypowsybl's own answers beside ours, matched by the names in our JSON alone."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

import gridroom
from cases.readers.powsybl.native import library

TIGHT = {"newtonRaphsonConvEpsPerEq": "1e-8", "slackBusPMaxMismatch": "0.001", "maxOuterLoopIterations": "50"}
EXAMPLE_WORDS = ("network", "ieee", "eurostag")


def example_names():
    names = (name.removeprefix("create_") for name in dir(library().network) if name.startswith("create_"))
    return [name for name in names if any(word in name for word in EXAMPLE_WORDS)]


def example(name):
    return getattr(library().network, f"create_{name}")()


def exported(network, path, **parameters):
    network.save(path, {".zip": "CGMES", ".xiidm": "XIIDM", ".uct": "UCTE"}[path.suffix], parameters)
    return path


def our_names(frame):
    """By the file's id, as the manual gives them."""
    names = {key: name.strip() or key.strip() for key, name in frame["name"].items()}
    uses = Counter(names.values())
    return {key: name if uses[name] == 1 else f"{name} ({key[:8]})" for key, name in names.items()}


def _kind_of(outage_id):
    prefix = outage_id.partition(":")[0]
    return prefix if prefix in ("gen", "load") else "branch"


class NoSolutionError(Exception):
    pass


class Agreement(NamedTuple):
    worst: float
    compared: int
    where: str = ""


class Peer:
    def __init__(self, path):
        self.powsybl = library()
        self.network = self.powsybl.network.load(path)
        self.grid = gridroom.load_case(path)
        self.flow = gridroom.power_flow(self.grid).to_dict()
        self.link_names = our_names(self.network.get_hvdc_lines())
        self.errors = {}  # in MW, by the name of each outage that was last compared
        self.left_out = []
        self.units = {name: key for key, name in our_names(self.network.get_generators()).items()}
        self.slacks = [self._file_id(island["slack"]) for island in self.flow["islands"]]
        generators = self.network.get_generators()
        if not generators.voltage_regulator_on.any():
            self.network.update_generators(id=self.slacks[0], voltage_regulator_on=True)

    def _file_id(self, unit_id):
        return next(self.units[each["name"]] for each in self.flow["generators"] if each["id"] == unit_id)

    def _parameters(self, provider=None, **options):
        loadflow = self.powsybl.loadflow
        return loadflow.Parameters(write_slack_bus=False, provider_parameters=provider or {}, **options)

    def solve(self, provider=None, **options):
        """From a flat start, or failing that from the stored voltages. Returns the parameters that worked."""
        starts = self.powsybl.loadflow.VoltageInitMode
        self.network.clone_variant(self.network.get_working_variant_id(), "stored")
        for start in (starts.UNIFORM_VALUES, starts.PREVIOUS_VALUES):
            self.network.clone_variant("stored", self.network.get_working_variant_id())
            parameters = self._parameters(provider, voltage_init_mode=start, **options)
            with suppress(self.powsybl.PyPowsyblError):
                if self.powsybl.loadflow.run_ac(self.network, parameters)[0].status.name == "CONVERGED":
                    return parameters
        raise NoSolutionError("pypowsybl's power flow has no solution")

    def solve_with_our_slack(self, q_limits=True):
        """The manual's "same controls": our dispatch, and our slack with no reactive limit."""
        network = self.network
        running = [each for each in self.flow["generators"] if each["in_service"] and each["name"] in self.units]
        ids = [self.units[each["name"]] for each in running]
        network.update_generators(id=ids, target_p=[each["p_mw"] for each in running])
        for slack in self.slacks:
            network.create_minmax_reactive_limits(id=slack, min_q=-1e5, max_q=1e5)
        if q_limits:
            self._free_units_with_no_rest()
        buses = ",".join(network.get_generators().bus_id[self.slacks])
        named = {"slackBusSelectionMode": "NAME", "slackBusesIds": buses}
        return self.solve(TIGHT | named, distributed_slack=False, read_slack_bus=False, use_reactive_limits=q_limits)

    def _free_units_with_no_rest(self):
        """Those that `check` names get the range and the set point that we assumed."""
        notes = "".join(note for note in self.grid.notes if "no state of rest" in note)
        units = self.grid.generators
        for row in (row for row, name in enumerate(units.name) if name in notes and name in self.units):
            limits = {"min_q": units.q_min_mvar[row], "max_q": units.q_max_mvar[row]}
            target_kv = units.v_set_pu[row] * self.grid.buses.base_kv[units.bus[row]]
            self.network.update_generators(id=self.units[units.name[row]], target_v=target_kv, **limits)

    def voltage_error_pu(self):
        """Our rows of each level against its electrical buses, both in rising order."""
        levels = self.network.get_voltage_levels()
        buses = self.network.get_buses().dropna(subset="v_mag")
        ours = {each["id"]: each["vm_pu"] for each in self.flow["buses"] if each["vm_pu"]}
        numbers = self._numbers_of_levels()
        errors = []
        for level, theirs in buses.groupby("voltage_level_id").v_mag:
            found = sorted(vm_pu for key, vm_pu in ours.items() if key.split(":")[1] in numbers[level])
            assert len(found) == len(theirs), level
            errors += [(error, level) for error in abs(np.sort(theirs) / levels.nominal_v[level] - found)]
        return Agreement(max(errors)[0], len(errors), max(errors)[1])

    def _numbers_of_levels(self):
        numbers = {level: set() for level in self.network.get_voltage_levels().index}
        ids = {each["name"]: each["id"] for each in self.flow["branches"]}
        inner = {str(number) for number in self.grid.buses.number[self.grid.buses.group >= 0]}
        for name, levels in self._levels_by_branch().items():
            for number, level in zip(ids[name].split(":")[1].split("-"), levels, strict=False):
                numbers[level] |= {number} - inner
        return numbers

    def _levels_by_branch(self):
        network = self.network
        branches = network.get_branches()
        names = self.branch_names()
        levels = {names[key]: (row.voltage_level1_id, row.voltage_level2_id) for key, row in branches.iterrows()}
        for key, row in network.get_3_windings_transformers().iterrows():
            levels |= {f"{names[key]} winding {side}": (row[f"voltage_level{side}_id"],) for side in "123"}
        return levels

    def branch_names(self):
        network = self.network
        tables = (network.get_lines(), network.get_tie_lines(), network.get_2_windings_transformers())
        boundary = network.get_boundary_lines()
        tables += (network.get_3_windings_transformers(), network.get_hvdc_lines(), boundary[~boundary.paired])
        return our_names(pd.concat([table[["name"]] for table in tables]))

    def outage_error_mw(self, parameters, method="ac", kinds=("branch",)):
        """Over every outage that both solve, and that leaves the slack in the island that it balances.

        A unit or a load always has a breaker here, so only a branch's fault spreads.
        """
        q_limits = parameters.use_reactive_limits
        ranking = gridroom.screen(self.grid, method=method, kinds=kinds, q_limits=q_limits, detail=True).to_dict()
        spreading = {"contingencyPropagation": str("branch" in kinds).lower()}
        parameters = self.powsybl.security.Parameters(load_flow_parameters=parameters, provider_parameters=spreading)
        names = self.branch_names()
        outages = {key: ("branch", name) for key, name in names.items()}
        outages |= {key: ("gen", name) for name, key in self.units.items()}
        outages |= {key: ("load", name) for key, name in our_names(self.network.get_loads()).items()}
        ours = {(_kind_of(each["id"]), each["name"]): each for each in ranking["contingencies"]}
        ids = {each["name"]: each["id"] for each in self.flow["branches"]}
        analysis = self.powsybl.security.create_analysis()
        for key in (key for key, name in outages.items() if name in ours):
            analysis.add_multiple_elements_contingency(list({key, *self._stopped_links(ours[outages[key]])}), key)
        analysis.add_monitored_elements(branch_ids=list(self.network.get_branches().index))
        result = analysis.run_ac(self.network, parameters)
        errors = {}
        self.left_out = []
        results = result.branch_results.p1.dropna()
        of_whole_branches = results.index.get_level_values("branch_id").isin(names)  # not halves of tie lines
        for outage, outcome in result.post_contingency_results.items():
            if outcome.status.name not in ("CONVERGED", "NO_IMPACT") and outage not in results.index:
                self.left_out.append((outages[outage][1], "unsolved by pypowsybl"))
        for outage, flows in results[of_whole_branches].groupby("contingency_id"):
            if not outage:
                continue
            entry = ours[outages[outage]]
            is_solved = result.post_contingency_results[outage].status.name == "CONVERGED"
            if not is_solved:
                self.left_out.append((entry["name"], "unsolved by pypowsybl"))
            elif None in entry["p_from_mw"].values():
                self.left_out.append((entry["name"], "unsolved by us"))
            elif not self._keeps_slack(entry):
                self.left_out.append((entry["name"], "slack lost"))
            else:
                found = entry["p_from_mw"]
                errors[entry["name"]] = max(abs(found[ids[names[key[-1]]]] - p_mw) for key, p_mw in flows.items())
        self.errors = errors
        where = max(errors, key=errors.get, default="")
        return Agreement(errors.get(where, 0.0), len(errors), where)

    def _stopped_links(self, entry):
        """pypowsybl would leave one converter running when the other is cut off."""
        links = self.grid.dc_links
        senders = self.grid.generators.id[links.from_gen]
        stopped = {name for name, unit in zip(links.name, senders, strict=True) if entry["gen_p_mw"][unit] == 0}
        return [key for key, name in self.link_names.items() if name in stopped]

    def _keeps_slack(self, entry):
        slack = self.flow["islands"][0]["slack"]
        station = f"bus:{slack.split(':')[1]}"
        lesser = sorted(entry["islands"], key=lambda island: -island["buses"])[1:]
        return bool(entry["gen_p_mw"][slack]) and not any(each["bus"].startswith(station) for each in lesser)
