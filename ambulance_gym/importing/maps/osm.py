"""Roads from an OpenStreetMap extract."""

import bz2
import gzip
import tempfile
from array import array
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import numpy as np

from ...city.graph import largest_piece
from ...city.jemss.folder import member, open_zip
from ...city.model import Frame, Roads
from ...errors import InputError
from ...formats.files import DAMAGE
from ..account import Account, map_library
from .networks import ROUTINE
from .osm_tags import blocks, speed, speed_limit, usual_speed

_OFF_ROAD_KMH = 35.0
_MARGIN_KM = 10.0  # of roads kept around the map, for routes that leave it
_MAX_NODES, _MAX_BYTES = 2_000_000, 2 << 30
_DIRECTIONS = ("forward", "backward")
_PACKED: dict[bytes, tuple[str, Any]] = {b"\x1f\x8b": (".gz", gzip.open), b"BZ": (".bz2", bz2.open)}
Node = tuple[int, float, float]  # id, longitude, latitude


class _Extract:
    """An extract in any order, and as an editor saves it: with deleted objects and negative ids."""

    def __init__(self, path: Path) -> None:
        osmium = self._osmium = map_library("osmium")
        with path.open("rb") as file:
            start = file.read(64)
        packing, opener = _PACKED.get(start[:2], ("", open))
        form = "pbf" if b"OSMHeader" in start else f"osm{packing}"
        self._file = osmium.io.File(str(path.absolute()), form)
        self._deleted: dict[str, set[int]] = {"node": set(), "way": set()}
        if form != "pbf":
            with opener(path, "rb") as file:
                self._find_deleted(file)
        self._locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locations.ignore_errors()
        nodes = osmium.FileProcessor(self._file, osmium.osm.NODE).with_filter(self._locations)
        barriers = nodes.with_filter(osmium.filter.KeyFilter("barrier"))
        self._closed = self._deleted["node"] | {node.id for node in barriers if blocks(node.tags)}
        self.missing: set[int] = set()

    def _find_deleted(self, file: IO[bytes]) -> None:
        """Osmium passes over these marks. Looking for them first spares most files the parsing."""

        def start(name: str, marks: dict[str, str]) -> None:
            if marks.get("action") == "delete" or marks.get("visible") == "false":
                self._deleted.get(name, set()).add(int(marks.get("id", 0)))

        chunks = iter(lambda: file.read(1 << 22) + file.readline(), b"")
        if any(b"delete" in chunk or b"false" in chunk for chunk in chunks):
            file.seek(0)
            parser = expat.ParserCreate()
            parser.StartElementHandler = start
            parser.ParseFile(file)

    @cached_property
    def _drawn(self) -> dict[int, Node]:
        """Nodes that were never uploaded, whose negative ids osmium's index does not hold."""
        nodes = self._osmium.FileProcessor(self._file, self._osmium.osm.NODE)
        return {n.id: (n.id, n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}

    def _place(self, node: Any) -> Node | None:
        ref, location = node.ref, node.location
        if ref in self._closed:
            return None
        if location.valid():
            return ref, location.lon, location.lat
        if ref < 0 and ref in self._drawn:
            return self._drawn[ref]
        self.missing.add(ref)
        return None

    def roads(self) -> Iterator[tuple[dict[str, str], list[Node | None]]]:
        """Each road's tags and nodes, with None where it is broken."""

        def ways() -> Any:
            found = self._osmium.FileProcessor(self._file, self._osmium.osm.WAY)
            return found.with_filter(self._osmium.filter.KeyFilter("highway"))

        # Overpass can write the places into the ways, and leave out the nodes.
        placed = next((any(node.location.valid() for node in way.nodes) for way in ways()), False)
        for way in ways() if placed else ways().with_filter(self._locations):
            if usual_speed(way.tags) and way.visible and way.id not in self._deleted["way"]:
                yield dict(way.tags), [self._place(node) for node in way.nodes]


def _segments(path: Path, frame: Frame, account: Account) -> tuple[np.ndarray, np.ndarray]:
    """Directed (tail, head) node ids, and rows of (lon, lat, lon, lat, km/h, closed to joining)."""
    (west, south), (east, north) = frame.degrees(
        np.array([[-_MARGIN_KM] * 2, [frame.width + _MARGIN_KM, frame.height + _MARGIN_KM]])
    ).tolist()
    ids, values, ways, limited, barred = array("q"), array("d"), 0, 0, 0
    extract = _Extract(path)
    for tags, nodes in extract.roads():
        speeds = {d: kmh for d in _DIRECTIONS if (kmh := speed(tags, d))}
        ways += bool(speeds)
        limited += any(speed_limit(tags, d) for d in speeds)
        barred += not speeds
        inside = [
            n if n and west <= n[1] <= east and south <= n[2] <= north else None for n in nodes
        ]
        kind = tags["highway"]
        for before, here in pairwise(inside):
            for direction, kmh in speeds.items():
                tail, head = (before, here) if direction == "forward" else (here, before)
                if tail and head:
                    ids.extend((tail[0], head[0]))
                    values.extend((*tail[1:], *head[1:], kmh, "motorway" in kind))
        if len(ids) > 5 * _MAX_NODES:
            raise InputError(
                f"{path}: has over {_MAX_NODES:,} road nodes near the city. Keep only the larger roads."
            )
    if not ids:
        cause = "holds no roads" if not ways else "has no roads near the stations"
        cause = "lacks the nodes of its roads" if extract.missing else cause
        raise InputError(
            f"{path}: {cause}. Check the extract, and that longitude and latitude are not swapped."
        )
    account.read.append(f"{ways:,} roads from {path.name}, {limited:,} of them with a speed limit")
    if barred:
        account.assumed.append(f"Roads that are closed to motor vehicles are left out: {barred:,}.")
    if extract.missing:
        account.assumed.append(
            f"Roads end where {path.name} lacks their nodes, of which there are {len(extract.missing):,}."
        )
    return np.reshape(ids, (-1, 2)), np.reshape(values, (-1, 6))


def read_osm(path: Path, frame: Frame, account: Account) -> Roads:
    """`.osm` or `.pbf`, compressed or in a zip file. Pieces cut off from the main network are dropped."""
    if frame.km_per_degree is None:
        raise InputError(f"{path}: needs places in degrees. Give longitudes and latitudes.")
    if not path.is_file() or path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: is missing or over 2 GB. Give an extract of the city's region.")
    if path.suffix.lower() == ".zip":
        with open_zip(path) as archive, tempfile.TemporaryDirectory() as scratch:
            unpacked = archive.extract(
                member(archive, path, (".osm", ".pbf", ".osm.gz", ".osm.bz2")), scratch
            )
            return read_osm(Path(unpacked), frame, account)
    try:
        ids, values = _segments(path, frame, account)
    except InputError:
        raise
    except (RuntimeError, expat.ExpatError, *DAMAGE) as error:
        raise InputError(
            f"{path}: {error}. Export the extract again, as .osm or .osm.pbf."
        ) from None
    nodes, ends = np.unique(ids, return_inverse=True)
    ends, xy = ends.reshape(-1, 2), np.empty((len(nodes), 2))
    xy[ends] = frame.project(values[:, :4].reshape(-1, 2, 2))
    access = np.zeros(len(nodes), bool)
    access[ends[values[:, 5] == 0]] = True
    main = largest_piece(len(nodes), *ends.T)
    if not main.all():
        account.assumed.append(
            f"{np.sum(~main):,} of {len(main):,} road nodes are cut off from the main network, and left out."
        )
    kept = main[ends].all(axis=1)
    tail, head = (np.cumsum(main) - 1)[ends[kept]].T
    km = np.linalg.norm(xy[main][tail] - xy[main][head], axis=1)
    account.assumed.append(
        "Until any speeds are fitted to a log, ambulances average the speed limit with siren, and "
        f"{ROUTINE:.0%} of it without."
    )
    pace = np.array([1, ROUTINE])
    return Roads(
        xy[main],
        access[main],
        tail,
        head,
        km,
        60 * km / values[kept, 4] / pace[:, None],
        _OFF_ROAD_KMH * pace,
    )
