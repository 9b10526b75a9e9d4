"""A solved file shows what its converters and induction machines really draw, which their records only suggest."""

from collections import defaultdict

import numpy as np

from cases.model import Branches, Buses, ComplexArray, FloatArray, Generators, Loads, Shunts
from cases.readers.converter_settings import fit_losses
from cases.readers.draft import Draft, Row
from cases.switchgear.merging import components

BALANCED_MVA = 0.5
ROUNDING_PU = 2e-5  # of a voltage that is stored with five decimals
SCHEDULE_SHARE = 0.03  # a larger difference in MW means that the schedule was changed after the solution


def match_stored_state(draft: Draft, estimated: list[Row]) -> None:
    """If every other bus balances at the stored voltages, change these elements so that their buses do too."""
    at_bus: dict[int, list[Row]] = defaultdict(list)
    for row in estimated:
        if row["in_service"]:
            at_bus[row["bus"]].append(row)
    if at_bus:
        lack_mva, noise_mva = _mismatch_mva(draft)
        if not np.delete(np.abs(lack_mva) > BALANCED_MVA + noise_mva, list(at_bus)).any():
            _balance_buses(draft, at_bus, lack_mva, noise_mva)
            _part_lone_feeders(draft, estimated)
    for place, link in enumerate(draft.dc_links):
        fit_losses(link, [row["p_mw"] for row in estimated if row.get("dc_link") == place])


def _part_lone_feeders(draft: Draft, estimated: list[Row]) -> None:
    """An island with no machine is dead here, which would stop a link that the solved file shows to be feeding it."""
    lines = Branches.of_rows([row for row in draft.rows["branch"] if row["in_service"]])
    units = Generators.of_rows(draft.rows["gen"])
    part = components(len(draft.buses), lines.from_bus, lines.to_bus)
    loaded = part[[row["bus"] for row in draft.rows["load"] if row["in_service"]]]
    passive = np.setdiff1d(loaded, part[units.bus[units.in_service & (units.kinetic_mws > 0)]])
    parted = set(units.dc_link[units.in_service & np.isin(part[units.bus], passive)].tolist()) - {-1}
    kept = [place for place in range(len(draft.dc_links)) if place not in parted]
    for row in estimated:
        if (place := row.get("dc_link")) in parted:
            draft.assume("a DC link that alone feeds an island is a pair of constant injections", row["id"])
        if place is not None:
            row["dc_link"] = -1 if place in parted else kept.index(place)
    draft.dc_links[:] = [draft.dc_links[place] for place in kept]


def _balance_buses(draft: Draft, at_bus: dict[int, list[Row]], lack_mva: ComplexArray, noise_mva: FloatArray) -> None:
    for bus, rows in at_bus.items():
        size_mw = sum(abs(row["p_mw"]) for row in rows)
        if any(row.get("regulates") for row in rows) or not size_mw:
            continue
        if (
            abs(lack_mva[bus].real) > BALANCED_MVA + SCHEDULE_SHARE * size_mw
            or abs(lack_mva[bus]) <= noise_mva[bus] / 10
        ):
            continue
        for row in rows:
            is_unit = row["id"].startswith("gen")
            change = lack_mva[bus] * abs(row["p_mw"]) / size_mw * (1 if is_unit else -1)
            row |= dict.fromkeys(("p_mw", "p_min_mw", "p_max_mw")[: 3 if is_unit else 1], row["p_mw"] + change.real)
            row |= dict.fromkeys(
                ("q_mvar", "q_min_mvar", "q_max_mvar")[: 3 if is_unit else 1], row["q_mvar"] + change.imag
            )
            draft.assume("the file is solved, so these draw what balances their bus at the stored voltages", row["id"])


def _mismatch_mva(draft: Draft) -> tuple[ComplexArray, FloatArray]:
    """What each bus lacks at the stored voltages, and how much of that their rounding could explain."""
    buses = Buses.of_rows(draft.buses)
    on = {kind: [row for row in rows if row.get("in_service")] for kind, rows in draft.rows.items()}
    lines = Branches.of_rows(on["branch"])
    units = Generators.of_rows(on["gen"])
    loads = Loads.of_rows(on["load"])
    shunts = Shunts.of_rows(on["shunt"])
    vm = buses.vm_pu
    v = buses.vm_pu * np.exp(1j * np.radians(buses.va_deg))
    lack = np.zeros(len(buses), dtype=complex)
    noise = np.zeros(len(buses))

    y = draft.base_mva / (lines.r_pu + 1j * lines.x_pu)
    inner = v[lines.from_bus] / (lines.ratio * np.exp(1j * np.radians(lines.shift_deg)))
    far = v[lines.to_bus]
    for bus, own, other, shunt_pu in (
        (lines.from_bus, inner, far, lines.g_from_pu + 1j * lines.b_from_pu),
        (lines.to_bus, far, inner, lines.g_to_pu + 1j * lines.b_to_pu),
    ):
        current = y * (own - other) + 0.5j * lines.b_pu * draft.base_mva * own
        np.add.at(lack, bus, own * current.conj() + vm[bus] ** 2 * shunt_pu.conj() * draft.base_mva)
        np.add.at(noise, bus, ROUNDING_PU * np.abs(y))

    np.add.at(lack, loads.bus, loads.drawn_mva(vm[loads.bus]))
    np.add.at(lack, shunts.bus, vm[shunts.bus] ** 2 * (shunts.g_mw - 1j * shunts.b_mvar))
    np.add.at(lack, units.bus, -units.p_mw - 1j * units.q_mvar)
    return lack, noise
