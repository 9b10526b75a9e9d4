import math

import numpy as np
import pytest

import gridroom

THESIS = {"kv": 400, "length": 63.38, "length_unit": "mi", "phases": [(45, 0), (35.85, 11), (45, 22)]}
THESIS |= {"r_ohm": 0.0859, "xa_ohm": 0.386, "xc_megohm": 0.0873, "bundle": 2, "spacing": 0.45}


def test_the_published_line_in_feet_and_in_metres():
    feet = gridroom.line_constants(**THESIS, distance_unit="ft")
    assert (feet.r_pu, feet.x_pu, feet.b_pu) == pytest.approx((0.00172, 0.02296, 0.74064), rel=0.02)
    assert gridroom.line_constants(**THESIS, distance_unit="m").x_pu == pytest.approx(0.0258, rel=0.02)


def test_a_long_line_equals_a_ladder_of_short_ones():
    design = {"kv": 230, "length_unit": "km", "distance_unit": "m", "r_ohm": 0.05, "radius": 0.015}
    design["phases"] = [(20, 0), (20, 8), (20, 16)]

    def chain(length):
        line = gridroom.line_constants(**design, length=length)
        z, y = complex(line.r_ohm, line.x_ohm), 0.5e-6j * line.b_microsiemens
        return np.array([[1 + z * y, z], [y * (2 + z * y), 1 + z * y]])

    assert chain(1)[0, 1].imag == pytest.approx(0.0754 * math.log(8 * 2 ** (1 / 3) / (0.7788 * 0.015)), rel=1e-3)
    ladder = np.linalg.matrix_power(chain(1), 600)
    assert chain(600)[0, 1] == pytest.approx(ladder[0, 1], rel=1e-6)
    assert chain(600)[0, 0].real == pytest.approx(ladder[0, 0].real, rel=1e-3)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({}, "`distance_unit` is missing"),
        ({"distance_unit": "m", "spacing": 0}, "needs its `spacing`"),
        ({"distance_unit": "m", "radius": 0.01}, "give the conductor by"),
        ({"distance_unit": "m", "phases": [(1, 1), (1, 1), (2, 2)]}, "would touch"),
        ({"distance_unit": "m", "length": 1400}, "quarter of a wavelength"),
        ({"distance_unit": "m", "kv": 0}, "kV"),
    ],
)
def test_bad_designs(wrong, cause):
    with pytest.raises(gridroom.InputError, match=cause):
        gridroom.line_constants(**THESIS | wrong)
