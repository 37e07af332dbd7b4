"""An import finds how a service runs: its duty, its homes, its table and its speeds."""

import re
from collections import Counter

import numpy as np
import polars as pl
import pytest
from cities import town, with_service
from logged_town import HOMES, simulate_log, write_files

from ambulance_gym import InputError, evaluate, import_city, load_city, make_task, save_city
from ambulance_gym.analysis.twins import files
from ambulance_gym.analysis.twins.check import twin_of
from ambulance_gym.analysis.twins.files import on_earth
from ambulance_gym.city.model import Frame, crews_on_duty
from ambulance_gym.city.practice import Today
from ambulance_gym.importing.account import Account
from ambulance_gym.importing.fit import table_search
from ambulance_gym.importing.fit.load import Slope, law_for, slope_of
from ambulance_gym.importing.maps.networks import lattice

pytestmark = pytest.mark.usefixtures("small_lattice")
ORDER = (2, 0, 4, 1, 3, 2)
TABLE = tuple(tuple(sorted(ORDER[:count])) for count in range(1, 7))


def imported(folder, rows, **options):
    return import_city(**write_files(folder, rows, (), ("en_route",)) | options)


def with_table(moves=2):
    return on_earth(with_service(town(), today=Today(table=TABLE, moves=moves)))


def homes_of(city):
    return Counter(city.service.stations[a.home].name for a in city.service.fleet)


def test_homes_and_going_home_are_read_off_a_log(tmp_path):
    homes = ("Ash", "Ash", "Ash", "Elder", "Date", "Date")  # not where anybody would put them
    city = imported(tmp_path, simulate_log(homes=homes)).city
    assert homes_of(city) == Counter(homes) and city.service.today == Today(told=False)
    assert len(city.service.readings) == 4 and "sites" in city.service.validation.cannot_answer
    save_city(city, tmp_path / "kept.city")
    assert load_city(tmp_path / "kept.city").service == city.service


@pytest.mark.parametrize(("calls_a_day", "by_shift"), [(25, False), (60, True)])
def test_the_hours_on_duty_are_within_five_percent(calls_a_day, by_shift, tmp_path):
    rows = simulate_log(28, calls_a_day)
    for row in rows if by_shift else ():
        row["unit"] += f"-{(row['dispatched'] + 300) // 720:.0f}"
    fleet = imported(tmp_path, rows).city.service.fleet
    assert crews_on_duty(fleet).mean() == pytest.approx(len(HOMES), rel=0.05)


@pytest.mark.parametrize(("moves", "as_if_large"), [(0, False), (2, False), (2, True)])
def test_an_untold_table_is_found_and_no_post_is_made_up(moves, as_if_large, monkeypatch):
    if as_if_large:
        monkeypatch.setattr(table_search, "_EVERY_STEP", 0)
    service = twin_of(with_table(moves), 42, 0, told=False, roads=False).service
    assert (service.today.moves, service.today.told) == (moves, False)
    assert service.today.table[:5] == TABLE[:5] and len(service.stations) == 5


def with_post():
    corner = {"name": "Corner", "x": 3.6, "y": 2.6}  # a crossing
    posted = make_task(city=town(), changes={"posts": [corner]}).city
    table = tuple(tuple(sorted(5 if s == 0 else s for s in row)) for row in TABLE)
    return on_earth(with_service(posted, today=Today(table=table, moves=2)))


def test_a_post_that_no_list_names_is_found(tmp_path):
    truth = with_post()
    given = files.write_files(truth, tmp_path, 42, 0, told=False)
    found = import_city(**given)
    service = found.city.service
    assert [s.name for s in service.stations if s.post] == ["Found post 1"]
    place = truth.service.frame.project(service.frame.degrees(found.city.station_places))[5]
    assert (
        np.hypot(*(place - truth.station_places[5])) < 0.6
        and service.today.table[:5] == truth.service.today.table[:5]
    )
    [line] = (line for line in found.account.fitted if "Found post 1 at" in line)
    stated = np.array(re.findall(r"-?\d+\.\d+", line), float)
    assert truth.service.frame.project(stated[None])[0] == pytest.approx(place, abs=0.02)
    assert len(import_city(**given, today="home").city.service.stations) == 5


def test_a_table_that_the_log_cannot_show_is_called_a_guess(tmp_path):
    given = files.write_files(with_table(), tmp_path, 14, 0, told=False, without=["cleared"])
    found = import_city(**given, today="moves", ambulances=6)
    assert found.validation.cannot_answer["policy"] in found.account.assumed


def test_a_told_table_and_its_posts_are_kept():
    truth = with_post()
    city = twin_of(truth, 14, 0, told=True, roads=False)
    assert city.service.today == truth.service.today and city.service.stations[5].post
    assert make_task(city=city).rules.moves == 2
    assert make_task(city=city, rules={"moves": 0}).rules.moves == 0


def test_today_is_static_or_the_compliance_table():
    def late(city, agent, **settings):
        found = evaluate(city, agent, days=50, workers=1, settings={agent: settings})
        return found.agents[agent]["late_high"].mean

    assert late(town(), "today") == late(town(), "static")
    table = [[station + 1 for station in row] for row in TABLE]
    moved = late(with_table(), "today")
    assert moved == pytest.approx(late(with_table(), "compliance", table=table), abs=1e-3)
    assert moved != pytest.approx(late(with_table(), "static"), abs=1e-3)


def test_a_table_serves_a_larger_fleet_without_a_closed_station():
    changes = {"ambulances": 7, "closed": [3]}
    wanted = make_task(city=with_table(), changes=changes).today_policy().wanted
    assert wanted.sum(axis=1).tolist() == list(range(8)) and not wanted[:, 2].any()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("free,Ash,Oak\n1,1,0\n2,1,1", {}, "line 3.*places 1 crews where 2.*Oak"),
        ("free,Ash,Date\n2,1,1", {}, "no row for 1 free"),
        ("free,Ash\n1,1\n1,1", {}, "a second row"),
        ("free,Ash\n1,1", {"today": "home"}, "go home use no table"),
        ("free,Ash\n1,1", {"today": "sometimes"}, "today"),
    ],
)
def test_a_bad_table_gets_one_message(text, options, message, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        imported(tmp_path, simulate_log(2), posting=tmp_path / "table.csv", **options)


def test_the_law_is_bent_to_a_sure_slope_and_not_to_an_unsure_one():
    rng = np.random.default_rng(0)
    load = rng.normal(size=5000)
    roads, losses = np.exp(1.5 + 0.2 * load + 0.4 * rng.normal(size=5000)), np.array([0.5, 0.2])

    def slope(error):
        factor, (lost, overhead) = law_for(Slope(0.7, error), roads, load, roads**0, losses, 0)
        trips = np.where(
            factor * roads < lost, 2 * np.sqrt(lost * factor * roads), factor * roads + lost
        )
        return slope_of(trips + overhead, load).mean

    assert slope(0.01) == pytest.approx(0.7, abs=0.03) and slope(5) > 0.9
    assert slope(0.2) == slope(5)  # within chance of the logged slope, nothing is bent


def test_far_places_do_not_coarsen_the_lattice():
    places = np.random.default_rng(0).uniform(0, 10, (500, 2))
    frame, far = Frame(width=120, height=120), [[110.0, 100.0], [5.0, 90.0]]
    near, wide = (lattice(frame, 50, Account(), p) for p in (places, np.r_[places, far]))
    assert np.array_equal(wide.xy[:-2], near.xy) and sorted(wide.xy[-2:].tolist()) == sorted(far)


def test_a_far_call_stays_only_if_its_trip_was_long(tmp_path):
    rows = simulate_log(10)
    rows[40]["place"], rows[80]["place"] = (70.0, 5.0), (6.0, 60.0)
    for stamp in ("on_scene", "left_scene", "at_hospital", "cleared"):
        rows[80] |= {stamp: rows[80][stamp] + 55} if stamp in rows[80] else {}
    found = imported(tmp_path, rows)
    assert found.city.demand.xy.max(axis=0).round().tolist() == [12, 60]
    assert [a["count"] for a in found.account.set_aside if "far from" in a["reason"]] == [1]


def test_calls_at_a_few_places_cannot_answer_for_policies(tmp_path):
    rows = simulate_log(10)
    assert "policy" not in imported(tmp_path, rows).validation.cannot_answer
    for row in rows:
        row["place"] = tuple(4 * (km // 4) + 2 for km in row["place"])
    assert "too few places" in imported(tmp_path, rows).validation.cannot_answer["policy"]


def test_a_wrong_late_share_is_not_trusted(tmp_path):
    """On the later days, the slower responses gather just past the target, and the rest hurry."""
    rows = simulate_log(40)
    for row in (row for row in rows if row["received"] > 20 * 1440):
        if 5.2 < row["on_scene"] - row["received"] < 6:
            row["on_scene"] = row["received"] + 6.05
    verdict = imported(tmp_path, rows, priorities={"1": 6, "2": 20}).validation
    assert not verdict.trusted and "late share" in verdict.reasons[0]


def _case(folder):
    return import_city(
        **{name: folder / f"{name}.csv" for name in ("stations", "hospitals", "calls")}
    )


def test_missing_stations_are_not_trusted_and_stray_calls_change_nothing(hard_case):
    plain, stray, missing = (
        _case(hard_case(n)) for n in ("plain", "stray-calls", "missing-stations")
    )
    assert plain.validation.trusted and "do not explain the trips" in missing.validation.reasons[0]
    assert stray.city.service.frame.width == pytest.approx(plain.city.service.frame.width, abs=0.5)
    assert stray.city.roads.minutes.mean() == pytest.approx(
        plain.city.roads.minutes.mean(), rel=0.03
    )


def test_a_twin_s_log_holds_only_what_a_service_has(tmp_path):
    untold = files.write_files(with_table(), tmp_path, 2, 0, told=False)
    assert not untold.keys() & {"today", "posting", "posts", "roster"}
    assert not {"ready", "km_to_scene"} & set(pl.read_csv(untold["calls"]).columns)


@pytest.mark.slow
def test_city_check_pins_more_demand_and_not_from_two_days(cli, town_file):
    def changes(*options):
        return cli.json("city", "check", town_file, "--runs", 4, *options)["changes"]

    demand, *_ = changes("--days", 100, "--logs", 1)
    assert demand["pinned"] and demand["true"]["low"] > 2
    assert not all(change["pinned"] for change in changes("--days", 2, "--logs", 2))


def test_city_show_prints_the_table_and_a_name_is_no_number(cli, tmp_path):
    save_city(with_table(), tmp_path / "t.city")
    assert "With 2 free: Station 1, Station 3" in cli("city", "show", tmp_path / "t.city")
    with pytest.raises(InputError, match="Give its number, as `city show`"):
        make_task(city=town(), changes={"closed_hospitals": "General"})
