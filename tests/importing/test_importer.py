import csv
import io
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import osmium
import pyproj
import pytest
import shapefile
import tifffile
from cities import town, with_service
from openpyxl import Workbook

from ambulance_gym import InputError, InputWarning, evaluate, import_city, load_city, replay
from ambulance_gym.city.model import arrays_of
from ambulance_gym.city.travel import travel_tables
from ambulance_gym.importing.maps import networks

SAMPLES = Path(__file__).parents[2] / "docs" / "tutorial"
FILES = {kind: SAMPLES / f"{kind}.csv" for kind in ("stations", "hospitals", "calls")}
STAMPS = ("received", "dispatched", "on_scene", "left_scene", "at_hospital", "cleared")


@pytest.fixture(autouse=True)
def _small_lattice(monkeypatch, rough_fit):
    monkeypatch.setattr(networks, "_LATTICE_NODES", 150)


def rows_of(kind):
    return list(csv.DictReader(FILES[kind].read_text().splitlines()))


def dated_calls():
    """The sample log, with a datetime in each timestamp."""
    rows = rows_of("calls")
    for row in rows:
        start = row["received"] = datetime.fromisoformat(row["received"])
        for name in (name for name in STAMPS[1:] if row[name]):
            moment = datetime.fromisoformat(f"{start.date()} {row[name]}")
            row[name] = moment + timedelta(days=moment < start)
    return rows


def as_csv(rows, spell=str, **dialect):
    text = io.StringIO()
    cells = [[spell(v) if isinstance(v, datetime) else v for v in row.values()] for row in rows]
    csv.writer(text, **dialect).writerows([rows[0], *cells])
    return text.getvalue()


@pytest.fixture
def imported(tmp_path):
    def run(**given):
        for kind, content in given.items():
            if kind in FILES and not isinstance(content, Path | None):
                content = as_csv(content) if isinstance(content, list) else content
                given[kind] = tmp_path / f"{kind}.csv"
                given[kind].write_bytes(content.encode() if isinstance(content, str) else content)
        return import_city(**FILES | given)

    return run


def assert_same(one, other):
    one, other = one.city, other.city
    assert [s.name for s in one.service.stations] == [s.name for s in other.service.stations]
    assert (one.service.fleet, one.service.priorities) == (
        other.service.fleet,
        other.service.priorities,
    )
    assert one.base_xy == pytest.approx(other.base_xy, abs=1e-6)
    for part in ("demand", "log", "roads"):
        for name, values in arrays_of(getattr(one, part)).items():
            assert np.allclose(values, getattr(getattr(other, part), name), atol=1e-4), name


def workbook(rows):
    book, raw = Workbook(), io.BytesIO()
    for row in [["Calls, January"], [], list(rows[0]), *(list(row.values()) for row in rows)]:
        book.active.append(row)
    book.save(raw)
    return raw.getvalue()


@pytest.mark.parametrize(
    "saved",
    [
        lambda rows: as_csv(rows).encode("utf-16"),
        lambda rows: as_csv(rows, delimiter=";").replace(".", ","),
        lambda rows: (
            "Export of calls\n\n"
            + as_csv([{k.upper(): v for k, v in r.items()} for r in rows], delimiter="\t").replace(
                "\n", "\n\n"
            )
        ),
        lambda rows: as_csv(rows[::-1], "{:%d.%m.%Y %H:%M:%S}".format),
        lambda rows: as_csv(rows, "{:%m/%d/%y %I:%M:%S %p}".format),
        lambda rows: as_csv(rows, "{:%a, %d %b %Y %H:%M:%S}".format),
        lambda rows: as_csv(rows, "{:%B %d, %Y %H:%M:%S}".format),
        lambda rows: as_csv(rows, "{:%Y%m%dT%H%M%S}".format),
        lambda rows: as_csv(rows, "{:%Y-%m-%dT%H:%M:%S.000-07:00}".format),
        lambda rows: as_csv(rows, lambda t: (t - datetime(1899, 12, 30)) / timedelta(days=1)),
        lambda rows: as_csv(
            [{"Date": f"{r['received']:%Y-%m-%d}"} | r for r in rows], "{:%H:%M:%S}".format
        ).replace("received", "Time"),
        workbook,
        lambda rows: rows[::3] + rows,
    ],
)
def test_logs_as_people_save_them(imported, saved):
    assert_same(imported(calls=saved(dated_calls())), imported())


@pytest.mark.parametrize("clocks_change", ["2024-03-10 02:00", "2024-11-03 01:30"])
@pytest.mark.slow
def test_clock_changes_give_the_same_city_as_utc(imported, clocks_change):
    zone, rows = ZoneInfo("America/Edmonton"), dated_calls()
    moment = datetime.fromisoformat(clocks_change).replace(tzinfo=zone).astimezone(UTC)
    straddling = next(
        row
        for row in rows[200:]
        if row["hospital"] and row["cleared"] - row["received"] > timedelta(minutes=50)
    )
    shift = moment - straddling["received"].replace(tzinfo=UTC) - timedelta(minutes=10)
    rows = [
        r
        for r in rows
        if r is straddling or abs(r["received"] - straddling["received"]) > timedelta(hours=3)
    ]
    local = as_csv(
        rows, lambda t: f"{(t.replace(tzinfo=UTC) + shift).astimezone(zone):%Y-%m-%d %H:%M:%S}"
    )
    utc = as_csv(rows, lambda t: f"{t + shift:%Y-%m-%dT%H:%M:%SZ}")
    right = imported(calls=utc, timezone="America/Edmonton")
    assert_same(imported(calls=local, timezone="America/Edmonton"), right)
    with pytest.raises(AssertionError):
        assert_same(imported(calls=local), right)


def test_another_code_page_is_warned_of_and_can_be_named(imported, monkeypatch):
    stations = FILES["stations"].read_text().replace("Station", "Станция").encode("cp1251")
    with pytest.warns(InputWarning, match="stations.csv, line 2: is not UTF-8"):
        imported(stations=stations)
    monkeypatch.setenv("AMBULANCE_GYM_ENCODING", "cp1251")
    assert imported(stations=stations).city.service.stations[0].name == "Станция 1"


def test_a_time_and_a_place_are_enough(imported):
    rows = [
        {"T0": r["received"], "Lat": r["latitude"], "Lng": r["longitude"]} for r in rows_of("calls")
    ]
    found = imported(calls=rows, columns={"received": "t0"})
    assert found.city.calls_per_hour == pytest.approx(len(rows) / 14 / 24)
    assert "On scene: exponential, mean 15 minutes." in found.account.assumed
    [group] = replay(found.city)["priorities"]
    assert group["observed"] is None and group["simulated"]["mean"] > 1


def test_each_kind_of_bad_row_is_counted(imported):
    rows = rows_of("calls")
    rows[3] |= {"received": "yesterday"}
    rows[4] |= {"longitude": 0, "latitude": 0}
    rows[5] |= {"longitude": 0, "latitude": 0}
    rows[6] |= {"longitude": rows[6]["latitude"], "latitude": rows[6]["longitude"]}
    rows[7] |= {"received": "1900-01-01 00:00:00"}
    rows[8] |= {"latitude": ""}
    rows[9] |= {"on_scene": "n/a"}
    found = imported(calls=rows)
    counts = [(entry["count"], entry["line"]) for entry in found.account.set_aside]
    assert sorted(counts) == [(1, 5), (1, 8), (1, 9), (1, 10), (2, 6)]
    assert len(found.city.log.arrival) == len(rows) - 6


def swap(rows):
    return [row | {"longitude": row["latitude"], "latitude": row["longitude"]} for row in rows]


def project(rows):
    utm = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:32625", always_xy=True)
    places = [utm.transform(row.pop("longitude"), row.pop("latitude")) for row in rows]
    return [row | {"Easting": x, "Northing": y} for row, (x, y) in zip(rows, places, strict=True)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            lambda: {"calls": as_csv(dated_calls()[:50], "{:%d/%m/%Y %H:%M}".format)},
            "date order is ambiguous.*--date-order",
        ),
        (lambda: {"calls": swap(rows_of("calls"))}, "swapped"),
        (lambda: {"stations": project(rows_of("stations"))}, "projected.*--crs"),
        (
            lambda: {"calls": [r | {"longitude": 0, "latitude": 0} for r in rows_of("calls")]},
            r"\(0, 0\)",
        ),
        (
            lambda: {"stations": swap(rows_of("stations")[:1]) + rows_of("stations")[1:]},
            "line 2.*swapped",
        ),
        (
            lambda: {
                "calls": [r | {"priority": r["hospital"][:4] or "x y"} for r in rows_of("calls")]
            },
            "order of the priorities",
        ),
        (lambda: {"calls": as_csv(dated_calls(), "{:%Y-%m-%d}".format)}, "no time of day"),
        (lambda: {"calls": "when,lat,lon\n1,2,3"}, "no column for received.*--column"),
        (lambda: {"columns": {"calls.recieved": "x"}}, "Did you mean 'received'"),
        (lambda: {"speed": 0.8}, "absurd"),
        (lambda: {"speed": 5}, "absurd"),
        (lambda: {"ambulances": 11}, "11 ambulances, but the stations have 10 places"),
        (lambda: {"timezone": "Mars/Base"}, "no zone"),
        (lambda: {"hospitals": b"\0\1\2\3" * 9}, "hospitals.csv"),
    ],
)
def test_ambiguous_or_wrong_files_name_the_cause(imported, given, message):
    with pytest.raises(InputError, match=message):
        imported(**given())


def test_sites_in_every_format(imported, tmp_path):
    # No trips to calibrate on: a simulation would magnify the rounding of the places.
    calls = [{k: row[k] for k in ("received", "longitude", "latitude")} for row in rows_of("calls")]
    imported = partial(imported, calls=calls)
    clean, rows = imported(), rows_of("stations")[::-1]
    assert_same(imported(stations=project(rows_of("stations")), crs="EPSG:32625"), clean)
    assert_same(imported(stations=workbook(rows)), clean)
    points = [
        {"type": "Point", "coordinates": [float(r["longitude"]), float(r["latitude"])]}
        for r in rows
    ]
    features = [
        {"geometry": point, "properties": row} for point, row in zip(points, rows, strict=True)
    ]
    (tmp_path / "s.geojson").write_text(json.dumps({"features": features}))
    assert_same(imported(stations=tmp_path / "s.geojson"), clean)
    with shapefile.Writer(tmp_path / "s") as writer:
        for name in ("name", "capacity", "ambulances"):
            writer.field(name)
        for row in project(rows):
            writer.point(row["Easting"], row["Northing"])
            writer.record(row["name"], row["capacity"], row["ambulances"])
    (tmp_path / "s.prj").write_text(pyproj.CRS("EPSG:32625").to_wkt("WKT1_ESRI"))
    assert_same(imported(stations=tmp_path / "s.shp"), clean)


@pytest.fixture
def people(tmp_path):
    tags = [(33550, "d", 3, (0.01, 0.01, 0)), (33922, "d", 6, (0, 0, 0, -30.01, 45.02, 0))]
    tifffile.imwrite(tmp_path / "people.tif", np.ones((3, 3)), extratags=tags)
    return {
        "calls": None,
        "population": tmp_path / "people.tif",
        "calls_per_hour": 0.5,
        "stations": "name,lon,lat\nA,-30,45\nB,-30,45.01",
        "hospitals": "name,lon,lat\nH,-29.99,45.01",
    }


@pytest.mark.parametrize("name", ["roads.osm", "roads.osm.pbf"])
def test_openstreetmap_keeps_one_way_streets_and_limits(imported, people, tmp_path, name):
    places = [
        (-30, 45),
        (-30, 45.01),
        (-29.99, 45.01),
        (-29.99, 45),
        (-29.985, 45),
        (-29.985, 45.001),
    ]
    ways = [
        ([1, 2], {"highway": "primary", "oneway": "yes", "maxspeed": "30 mph"}),
        ([2, 3, 4, 1], {"highway": "residential", "maxspeed": "20"}),
        ([5, 6], {"highway": "primary"}),
        ([2, 1], {"highway": "footway"}),
    ]
    with osmium.SimpleWriter(tmp_path / name) as writer:
        for number, place in enumerate(places, 1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=place))
        for number, (nodes, tags) in enumerate(ways, 1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=nodes, tags=tags))
    found = imported(**people, roads=tmp_path / name)
    minutes = travel_tables(found.city).minutes[0]
    assert minutes[1, 0] == pytest.approx(60 * 1.1132 / 48.28, rel=1e-3)
    assert minutes[0, 1] == pytest.approx(60 * (1.1132 + 2 * 0.787) / 20, rel=1e-3)
    assert any("2 of 6 road nodes are cut off" in line for line in found.account.assumed)
    with pytest.raises(InputError, match="B is unreachable"):
        imported(
            **people | {"stations": "name,lon,lat\nA,-30,45\nB,-30,45.1"}, roads=tmp_path / name
        )


def test_a_matrix_long_or_wide_and_its_units(imported, people, tmp_path):
    def minutes(text, **options):
        (tmp_path / "m.csv").write_text(text)
        return travel_tables(imported(**people, matrix=tmp_path / "m.csv", **options).city).minutes[
            0, :3, :3
        ]

    expected = np.array([[0, 3, 3.5], [2, 0, 2.5], [3.5, 2.5, 0]])
    assert minutes("from,to,seconds\nA,B,120\nB,A,180\nb,H,150\nA,H,210") == pytest.approx(
        expected, abs=1e-4
    )
    assert minutes(",A,B,H\nA,0,2,3.5\nB,3,0,2.5\nH,,,0") == pytest.approx(expected, abs=1e-4)
    with pytest.raises(InputError, match=r"absurd.*--matrix-unit"):
        minutes("from,to,time\nA,B,120\nB,H,150")


def test_a_simulated_year_comes_back_from_its_log(tmp_path):
    city = town(calls_per_hour=2.5)
    evaluate(
        city,
        days=364,
        warmup=7,
        replications=1,
        rules={"hospital": "drawn"},
        calls=tmp_path / "calls.csv",
    )
    for kind in ("stations", "hospitals"):
        homes = [ambulance.home for ambulance in city.service.fleet]
        sites = enumerate(getattr(city.service, kind))
        rows = [
            {"name": s.name, "x_km": s.x, "y_km": s.y, "ambulances": homes.count(i)}
            for i, s in sites
        ]
        (tmp_path / f"{kind}.csv").write_text(as_csv(rows))
    found = import_city(**{kind: tmp_path / f"{kind}.csv" for kind in FILES}).city
    calls = len(found.log.arrival)
    counts, expected = (52 * c.demand.rates.sum(axis=0) for c in (found, city))
    # The days are alike, so seven of them share the chance in each hour's count.
    assert 0.4 < 7 * np.mean((counts - expected) ** 2 / expected) < 1.8
    centres = [c.demand.point_rates() @ c.demand.xy / c.calls_per_hour for c in (found, city)]
    assert centres[0] == pytest.approx(centres[1], abs=3 * 3 / np.sqrt(calls))
    for index, (ours, true) in enumerate(
        zip(found.service.priorities, city.service.priorities, strict=True)
    ):
        share = city.demand.shares[0, index]
        error = 3 / np.sqrt(calls * share)
        assert ours.name == true.name
        assert found.demand.point_rates(index).sum() / found.calls_per_hour == pytest.approx(
            share, rel=error
        )
        assert ours.transport == pytest.approx(true.transport, abs=0.46 * error)
        for stage in ("dispatch_delay", "on_scene", "handover"):
            fitted, table = getattr(ours, stage).table(), getattr(true, stage).table()
            assert fitted.mean() == pytest.approx(table.mean(), abs=1.2 * error * table.std())
            assert fitted.std() == pytest.approx(table.std(), rel=0.08)
    assert found.service.hospitals[0].share == pytest.approx(
        city.service.hospitals[0].share, abs=0.012
    )
    speed = found.service.districts[0].speed
    assert speed[8] / speed[2] == pytest.approx(0.85, abs=0.05)


def test_replaying_a_log_on_its_own_city_gives_its_own_response_times(imported):
    city = imported().city
    simulated = replay(city)["priorities"][-1]
    assert simulated["calls"] == len(rows_of("calls"))
    assert simulated["observed"]["mean"] == pytest.approx(city.log.response.mean())
    slower = with_service(
        city, districts=[d.model_copy(update={"speed": (0.4,)}) for d in city.service.districts]
    )
    assert replay(slower)["priorities"][-1]["difference"]["low"] > 3
    assert abs(simulated["difference"]["mean"]) < 1
    with pytest.raises(InputError, match="no call log"):
        replay(replace(city, log=None))


@pytest.mark.slow
def test_edmonton_from_its_raw_extract(jemss_data):
    folder = jemss_data / "data/cities/edmonton"
    known = load_city(folder / "models/1")
    city = import_city(
        stations=folder / "models/1/stations/stations_1.csv",
        hospitals=folder / "models/1/hospitals/hospitals_1.csv",
        population=next(folder.glob("data/population density/*/rasters/*.zip")),
        calls_per_hour=8,
        roads=next(folder.glob("data/roads/*/*.zip")),
    ).city
    names = [station.name for station in city.service.stations]
    order = np.array([names.index(station.name) for station in known.service.stations])
    places = [c.service.frame.degrees(c.demand.xy) for c in (city, known)]
    assert places[0] == pytest.approx(places[1])
    ours, theirs = (
        travel_tables(city).to_points(0, order),
        travel_tables(known).to_points(0, np.arange(17)),
    )
    correlation = np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]
    print(f"correlation with the JEMSS model: {correlation:.4f}")
    assert correlation > 0.95


@pytest.mark.parametrize("zone", ["Factory", "localtime", "posix/Europe/Oslo", "Europe", "../x"])
def test_a_zone_that_is_no_place_is_a_message(imported, zone):
    with pytest.raises(InputError, match=f"--timezone: no zone '{zone}'"):
        imported(timezone=zone)


@pytest.mark.parametrize("progress", [False, True])
def test_a_large_import_names_its_steps(imported, capsys, progress):
    imported(calls=[row | {"note": "x" * 1000} for row in rows_of("calls")], progress=progress)
    out, err = capsys.readouterr()
    assert not out and bool(err) == progress
    if progress:
        steps = [line.partition(" s in: ")[2] for line in err.splitlines()]
        assert steps[0].startswith("reading") and steps[-1].startswith("testing")
        assert "following 533 calls" in steps and len(set(steps)) == len(steps)
