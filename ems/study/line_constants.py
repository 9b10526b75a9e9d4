"""R, X and B of a transposed three-phase line from its conductors and towers, with the long-line correction.

Per metre,  l = μ0/2π · ln(GMD / GMR)  and  c = 2π ε0 / ln(GMD / radius).
With θ = length · √(z y) and Zc = √(z / y),  Z = Zc sinh θ  and  Y/2 = tanh(θ/2) / Zc.
"""

import cmath
import math
from itertools import combinations
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from cases.errors import InputError
from cases.rules import Strict

MU_0_H_PER_M = 4e-7 * math.pi
EPSILON_0_F_PER_M = 8.8541878128e-12
METRES = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "mi": 1609.344}
SOLID_GMR_SHARE = math.exp(-0.25)
Place = Annotated[float, Field(ge=-1000, le=1000)]


class LineDesign(Strict):
    """`length` and the values per length are in `length_unit`; all other distances are in `distance_unit`.

    Give a conductor by `radius`, with `gmr` if known, or by a table's `xa_ohm` and `xc_megohm` at 1 ft spacing.
    """

    length: float = Field(gt=0, le=1500)
    length_unit: Literal["km", "mi"]
    distance_unit: Literal["m", "ft"]
    phases: tuple[tuple[Place, Place], tuple[Place, Place], tuple[Place, Place]]  # height and offset
    r_ohm: float = Field(ge=0, le=100)
    xa_ohm: float | None = Field(None, gt=0, le=2)
    xc_megohm: float | None = Field(None, gt=0, le=1)
    radius: float | None = Field(None, ge=1e-4, le=1)
    gmr: float | None = Field(None, ge=1e-5, le=1)
    bundle: int = Field(1, ge=1, le=12)
    spacing: float = Field(0.0, ge=0, le=100)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = tuple(value is not None for value in (self.xa_ohm, self.xc_megohm, self.radius))
        if given not in ((True, True, False), (False, False, True)) or (self.gmr and not self.radius):
            raise ValueError("give the conductor by `radius` (and `gmr`), or by both `xa_ohm` and `xc_megohm`")
        if self.bundle > 1 and not self.spacing:
            raise ValueError("a bundle needs its `spacing`")
        return self


class LineConstants(NamedTuple):
    r_pu: float
    x_pu: float
    b_pu: float
    r_ohm: float
    x_ohm: float
    b_microsiemens: float
    surge_impedance_ohm: float
    natural_load_mw: float


def line_constants(design: LineDesign, kv: float, base_mva: float, frequency_hz: float) -> LineConstants:
    """The equivalent pi section of the whole line. B is the total of both ends."""
    for name, value, low, high in (("kV", kv, 0.1, 2000), ("MVA", base_mva, 1e-3, 1e6), ("Hz", frequency_hz, 10, 100)):
        if not low <= value <= high:
            raise InputError(f"a line's base must be from {low:g} to {high:,.0f} {name}, not {value:g}")
    omega = 2 * math.pi * frequency_hz
    per_m = 1 / METRES[design.length_unit]
    to_m = METRES[design.distance_unit]
    inductive = omega * MU_0_H_PER_M / (2 * math.pi)
    capacitive = omega * 2 * math.pi * EPSILON_0_F_PER_M
    if design.xa_ohm and design.xc_megohm:
        gmr_m = METRES["ft"] * math.exp(-design.xa_ohm * per_m / inductive)
        radius_m = METRES["ft"] * math.exp(-design.xc_megohm * 1e6 / per_m * capacitive)
    else:
        radius_m = (design.radius or 0.0) * to_m
        gmr_m = design.gmr * to_m if design.gmr else SOLID_GMR_SHARE * radius_m

    count = design.bundle
    circle_m = design.spacing * to_m / (2 * math.sin(math.pi / count)) if count > 1 else 0.0
    gaps_m = [math.dist(a, b) * to_m for a, b in combinations(design.phases, 2)]
    outer_m = max(radius_m, gmr_m)
    if min(gaps_m) <= 2 * (circle_m + outer_m) or (count > 1 and design.spacing * to_m <= 2 * outer_m):
        raise InputError("the conductors would touch; check the phases, the spacing and `distance_unit`")
    gmd_m = math.prod(gaps_m) ** (1 / 3)
    gmr_m, radius_m = ((count * each * circle_m ** (count - 1)) ** (1 / count) for each in (gmr_m, radius_m))

    z = complex(design.r_ohm * per_m / count, inductive * math.log(gmd_m / gmr_m))
    y = complex(0, capacitive / math.log(gmd_m / radius_m))
    surge_ohm = cmath.sqrt(z / y)
    angle = cmath.sqrt(z * y) * design.length / per_m
    if abs(angle) >= math.pi / 2:
        raise InputError("the line is over a quarter of a wavelength long; enter it in sections")
    series_ohm = surge_ohm * cmath.sinh(angle)
    shunt_s = (2 * cmath.tanh(angle / 2) / surge_ohm).imag
    base_ohm = kv**2 / base_mva
    lossless_ohm = math.sqrt(z.imag / y.imag)
    return LineConstants(
        r_pu=series_ohm.real / base_ohm,
        x_pu=series_ohm.imag / base_ohm,
        b_pu=shunt_s * base_ohm,
        r_ohm=series_ohm.real,
        x_ohm=series_ohm.imag,
        b_microsiemens=shunt_s * 1e6,
        surge_impedance_ohm=lossless_ohm,
        natural_load_mw=kv**2 / lossless_ohm,
    )
