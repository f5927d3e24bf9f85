import numpy as np
from pytest import approx
from scipy.linalg import expm

from hil.buildings import Buildings


def test_a_nominal_building_follows_equation_1():
    building = Buildings(1, np.random.default_rng(0), spread=0)
    building.indoor_c[:], building.heater_c[:] = 15, 30
    system = np.zeros((3, 3))
    system[:2, :2] = [[-2.73e-5, 9.15e-6], [1.48e-3, -1.48e-3]]
    system[:2, 2] = [1.81e-5 * 5 + 7.38e-4 * 0.2, 1.48e-2 * 10]
    for _ in range(12):
        building.step(300, 1.0, 5, 0.2)
    indoor_c, heater_c, _ = expm(system * 3600) @ [15, 30, 1]
    assert building.w == -10e3
    assert (building.indoor_c[0], building.heater_c[0]) == approx((indoor_c, heater_c), rel=1e-3)


def test_the_set_point_follows_the_price_and_forgets_it_in_twelve_hours():
    homes = Buildings(20, np.random.default_rng(0))
    for _ in range(144):
        homes.step(300, 40, 5, 0)
    assert [homes.setpoint_c(price) for price in (36, 40, 44)] == approx([22, 21, 20])
    homes.step(300, 60, 5, 0)
    assert homes.w == 0
    for _ in range(143):
        homes.step(300, 60, 5, 0)
    assert homes.setpoint_c(60) == approx(21)
