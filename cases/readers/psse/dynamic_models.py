"""PSS/E's machine and governor models, reduced to ours. Each gives values on the machine's base.

A chain of lags is reduced so that its mean delay stays the same. To add a model, write one function and register it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

INFINITE_INERTIA_S = 1000.0
LARGEST_DEADBAND_PU = 0.005  # a larger one is meant in Hz
Values = dict[str, float]
# Columns of the generators' table, and: `gain_pu` (1 / R), `most_pu` (the power limit), `base_mw` (if not MBASE),
# `deadband` (pu, or Hz) and `note`.
Reduced = dict[str, Any]


class Model(NamedTuple):
    role: str
    names: list[str]  # the leading values of the record, which must all be there
    reduce: Callable[[Values], Reduced]


MODELS: dict[str, Model] = {}


def model(role: str, titles: str, names: str) -> Callable[[Callable[[Values], Reduced]], Callable[[Values], Reduced]]:
    def register(reduce: Callable[[Values], Reduced]) -> Callable[[Values], Reduced]:
        MODELS.update(dict.fromkeys(titles.split(), Model(role, names.split(), reduce)))
        return reduce

    return register


def _inverse(value: float) -> float:
    return 1 / value if value else 0.0


@model("machine", "GENCLS", "H D")
def _classical(v: Values) -> Reduced:
    if v["H"] == 0:
        note = f"H = {INFINITE_INERTIA_S:g} s for a GENCLS with H = 0, which is an infinite bus"
        return {"inertia_s": INFINITE_INERTIA_S, "damping_pu": v["D"], "note": note}
    return _machine(v)


@model("machine", "GENROU GENROE GENTPJ GENTPJ1 GENTPF", "Td1 Td2 Tq1 Tq2 H D")
@model("machine", "GENSAL GENSAE", "Td1 Td2 Tq2 H D")
@model("machine", "GENTRA", "Td1 H D")
def _machine(v: Values) -> Reduced:
    if v["H"] == 0:
        return {"damping_pu": v["D"], "note": "the default inertia for a machine with H = 0"}
    return {"inertia_s": v["H"], "damping_pu": v["D"]}


@model("governor", "TGOV1", "R T1 VMAX VMIN T2 T3 Dt")
def _tgov1(v: Values) -> Reduced:
    return {
        "kind": "steam",
        "gain_pu": _inverse(v["R"]),
        "servo_s": v["T1"],
        "turbine_s": v["T3"],
        "fast_share": min(v["T2"] / v["T3"], 1.0) if v["T3"] else 1.0,
        "damping_pu": v["Dt"],
        "most_pu": v["VMAX"],
    }


_IEEEG1 = "JBUS M K T1 T2 T3 Uo Uc PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"


@model("governor", "IEEEG1", _IEEEG1)
@model("governor", "WSIEG1", f"{_IEEEG1} db1")
def _ieeeg1(v: Values) -> Reduced:
    """Four lags in a row, each followed by a share of the power. The longest is the reheater."""
    lags_s = [v[f"T{stage + 4}"] for stage in range(4)]
    shares = [v[f"K{2 * stage + 1}"] + v[f"K{2 * stage + 2}"] for stage in range(4)]
    reheater = max(range(4), key=lambda stage: lags_s[stage] if sum(shares[stage:]) > 0 else 0.0)
    slow = sum(shares[reheater:])
    reduced = {
        "kind": "steam",
        "gain_pu": v["K"],
        "servo_s": v["T3"] + max(v["T1"] - v["T2"], 0) + sum(lags_s[:reheater]),
        "turbine_s": sum(lags_s[stage] * sum(shares[stage:]) for stage in range(reheater, 4)) * _inverse(slow),
        "fast_share": min(max(1 - slow * _inverse(sum(shares)), 0.0), 1.0),
        "valve_pu_per_s": v["Uo"],
        "most_pu": v["PMAX"],
        "deadband": v.get("db1", 0.0),
    }
    return reduced | ({"note": "a cross-compound governor drives only its first machine"} if v["JBUS"] else {})


@model("governor", "IEESGO", "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN")
def _ieesgo(v: Values) -> Reduced:
    return {
        "kind": "steam",
        "gain_pu": v["K1"],
        "servo_s": v["T3"] + v["T4"] + max(v["T1"] - v["T2"], 0),
        "turbine_s": v["T5"] + v["K3"] * v["T6"],
        "fast_share": min(max(1 - v["K2"], 0.0), 1.0),
        "most_pu": v["PMAX"],
    }


@model("governor", "HYGOV", "R r Tr Tf Tg VELM GMAX GMIN TW At Dturb qNL")
def _hygov(v: Values) -> Reduced:
    """The droops act on the gate, and the power is At (gate - qNL)."""
    power_per_gate = v["At"] or 1.0
    return {
        "kind": "hydro",
        "gain_pu": power_per_gate * _inverse(v["R"]),
        "transient_droop_pu": v["r"] / power_per_gate,
        "reset_s": max(v["Tr"], 0.01),
        "servo_s": v["Tf"] + v["Tg"],
        "water_s": v["TW"],
        "valve_pu_per_s": v["VELM"] * power_per_gate,
        "most_pu": power_per_gate * (v["GMAX"] - v["qNL"]),
    }


@model("governor", "GAST", "R T1 T2 T3 AT KT VMAX VMIN Dturb")
def _gast(v: Values) -> Reduced:
    return {
        "kind": "gas",
        "gain_pu": _inverse(v["R"]),
        "servo_s": v["T1"],
        "turbine_s": v["T2"],
        "damping_pu": v["Dturb"],
        "most_pu": min(v["AT"], v["VMAX"]),
    }


@model(
    "governor",
    "GGOV1",
    "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb Tc Teng Tfload Kpload "
    "Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db",
)
def _ggov1(v: Values) -> Reduced:
    """A PI controller with the droop R fed back around it, from the power (Rselect 1) or from the valve."""
    power_per_valve = v["Kturb"] or 1.0
    feedback = v["R"] * (power_per_valve if v["Rselect"] == 1 else 1.0)
    reduced: Reduced = {
        "kind": "gas",
        "servo_s": v["Tact"],
        "turbine_s": max(v["Tb"] - v["Tc"], 0) + v["Teng"],
        "valve_pu_per_s": v["Ropen"] * power_per_valve,
        "most_pu": min(power_per_valve * (v["Vmax"] - v["Wfnl"]), v["Ldref"] or float("inf")),
        "base_mw": v["Trate"],
        "deadband": v["db"],
    }
    if not (v["Rselect"] and v["R"]):
        return reduced | {"note": "the default droop for an isochronous governor"}
    if not v["Kigov"]:
        return reduced | {"gain_pu": power_per_valve * v["Kpgov"] * _inverse(1 + v["Kpgov"] * feedback)}
    reduced["turbine_s"] += 1 / (v["Kigov"] * feedback)
    return reduced | {"gain_pu": power_per_valve / feedback}
