"""An import finds the speeds that were planted in a generated town."""

from dataclasses import replace

import numpy as np
import pytest
from cities import town
from scipy.spatial import KDTree

from ambulance_gym import import_city
from ambulance_gym.analysis.twins.check import twin_of
from ambulance_gym.analysis.twins.files import on_earth, write_files
from ambulance_gym.city.model import Frame
from ambulance_gym.importing.account import Account
from ambulance_gym.importing.fit.lattice import drawn_to_calls, shape_of
from ambulance_gym.importing.maps.networks import lattice

pytestmark = pytest.mark.usefixtures("small_lattice")
STREETS = town(river=False).roads


def planted(slowness):
    even = 60 * STREETS.km / 40 * np.array([[1], [1.4]])
    return on_earth(replace(town(river=False), roads=replace(STREETS, minutes=even * slowness)))


def imported(truth):
    return truth, twin_of(truth, 28, 0, told=True, roads=False)


def links_of(truth, city):
    """Each link's minutes a km, its middle on the true map, and its angle to the east in degrees."""
    roads = city.roads
    xy = truth.service.frame.project(city.service.frame.degrees(roads.xy))
    east, north = np.abs(xy[roads.head] - xy[roads.tail]).T
    middles = (xy[roads.head] + xy[roads.tail]) / 2
    return roads.minutes[0] / roads.km, *middles.T, np.degrees(np.arctan2(north, east))


@pytest.fixture(scope="module")
def even_town():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ambulance_gym.importing.maps.networks._LATTICE_NODES", 400)
        return imported(planted(1))


def test_a_slow_quarter_is_found_and_an_even_town_stays_even(even_town):
    def contrast(pace, x, *_):
        return pace[(x > 3) & (x < 6)].mean() / pace[(x > 9) & (x < 12)].mean()

    slow = links_of(*imported(planted(np.where(STREETS.xy[STREETS.tail, 0] < 6, 1.6, 1))))
    assert contrast(*slow) > 1.4 and contrast(*links_of(*even_town)) == pytest.approx(1, abs=0.12)


def test_a_grid_of_streets_makes_the_diagonals_slow(even_town):
    def contrast(city):
        ways = (city.demand.xy - city.station_places[:, None]) @ (1, 1j)
        pace, off_axis = city.travel_times() / np.abs(ways).clip(2), np.sin(2 * np.angle(ways)) ** 2
        far = np.abs(ways) > 2
        return pace[far & (off_axis > 0.9)].mean() / pace[far & (off_axis < 0.1)].mean()

    true, found = map(contrast, even_town)
    assert true > 1.15 and found - 1 == pytest.approx(true - 1, rel=0.4)


def test_a_main_road_is_faster_than_the_streets_beside_it(even_town):
    def contrast(pace, x, y, angle):
        eastward, away = (angle < 15) & (x > 3) & (x < 11), np.abs(y - 5.5)
        return pace[eastward & (away < 0.3)].mean() / pace[eastward & (abs(away - 1) < 0.3)].mean()

    on_it = (np.abs(STREETS.xy[[STREETS.tail, STREETS.head], 1] - 5.5) < 0.5).all(axis=0)
    fast = links_of(*imported(planted(np.where(on_it, 0.4, 1))))
    assert contrast(*fast) < 0.6 and contrast(*links_of(*even_town)) > 0.85


def test_a_wrong_speed_limit_is_put_right(tmp_path):
    pytest.importorskip("osmium")
    fast = 60 * STREETS.km / STREETS.minutes[0] > 45
    truth = planted(np.where(fast, 0.8, 1))
    given = write_files(truth, tmp_path, 28, 0, told=True, roads=True)
    text = given["roads"].read_text()
    given["roads"].write_text(text.replace('"maxspeed" v="40"', '"maxspeed" v="70"'))
    assert text != given["roads"].read_text()
    roads = import_city(**given).city.roads
    kmh = np.sort(60 * roads.km / roads.minutes[0])
    assert kmh[-fast.sum() :].mean() / kmh[: -fast.sum()].mean() == pytest.approx(1.25, abs=0.15)


def test_nodes_are_drawn_to_the_sites_and_the_calls():
    rng, truth = np.random.default_rng(0), town()
    calls = truth.demand.xy[rng.choice(len(truth.demand.xy), 300, p=truth.demand.weights[0])]
    places = np.r_[calls, truth.base_xy, [[110.0, 100.0]]]
    plain = lattice(Frame(width=120, height=120), 50, Account(), places)
    demand = replace(truth.demand, xy=calls, weights=np.full((2, 300), 1 / 300))
    drawn = drawn_to_calls(replace(truth, roads=plain, demand=demand))
    assert np.prod(shape_of(plain)) == len(plain.xy) - 1 and drawn.xy[-1].tolist() == [110, 100]
    assert KDTree(drawn.xy).query(truth.station_places)[0].max() == 0
    before, after = (KDTree(roads.xy).query(calls)[0].mean() for roads in (plain, drawn))
    assert after < before / 2
    assert drawn.minutes[0] / drawn.km == pytest.approx(60 / 50)
