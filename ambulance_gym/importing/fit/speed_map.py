"""Where driving is slow or fast, from trips whose ends are known.

The logarithm of each link's slowness is a sum of patterns with Gaussian priors. One is of its area.
On a lattice, the others are of its direction and of the row or column that it runs along. On real
roads, the other is of its speed limit. They are fitted by Gauss-Newton steps along the quickest
routes, and stay flat unless the trips show otherwise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...city.clusters import representatives, split
from ...city.model import City, Roads
from ..maps.networks import SENSIBLE_KMH
from .lattice import drawn_to_calls, shape_of

_KNOTS, _NEIGHBOURS = 600, 4
_REACH = 0.08  # the distance over which speeds are alike, as a share of the calls' extent
_STRETCHES, _ALIKE = 4, 0.7  # the knots of a row or column, and the correlation of neighbours
_LIMIT_STEP = 0.1  # speed limits that differ by less than this share count as one
_SIZES = (0.02, 0.5)  # the least and greatest standard deviation of a pattern
_UNMAPPED = 0.17  # by so much such a map misses Edmonton's real trips, as a standard deviation
_SIGNIFICANT = 10.0  # the gain in log-likelihood that the patterns must bring


class Trips(NamedTuple):
    """What some logged trips say of the map."""

    site: np.ndarray  # one end: a station, or beyond those a hospital
    point: np.ndarray  # the other
    excess: np.ndarray  # the logarithm of the trip over the modelled one
    slope: np.ndarray  # how that follows the logarithm of its road's minutes
    weight: np.ndarray  # its precision


@dataclass
class _Pattern:
    basis: sparse.csr_array  # (links, values)
    precision: np.ndarray  # of the values' prior, at a size of 1
    size: float


def _areas(roads: Roads, calls: np.ndarray, points: np.ndarray) -> _Pattern:
    weights = np.sqrt(calls / calls.mean()) + 0.3  # more knots where there are more trips
    knots = roads.xy[representatives(split(roads.xy, weights, _KNOTS), weights)]
    middles = (roads.xy[roads.tail] + roads.xy[roads.head]) / 2
    km, near = KDTree(knots).query(middles, [*range(1, min(_NEIGHBOURS, len(knots)) + 1)])
    shares = 1 / (km + 0.3 * km[:, -1:] + 1e-9) ** 2
    shares /= shares.sum(axis=1, keepdims=True)
    links = np.arange(len(middles)).repeat(near.shape[1])
    basis = sparse.csr_array((shares.ravel(), (links, near.ravel())), (len(middles), len(knots)))
    extent = np.linalg.norm(np.diff(np.quantile(points, (0.02, 0.98), axis=0), axis=0)) + 1e-3
    prior = np.exp(-cdist(knots, knots) / (_REACH * extent)) + 1e-6 * np.eye(len(knots))
    return _Pattern(basis, linalg.inv(prior), 0.25)


def _directions(roads: Roads) -> _Pattern:
    """A grid of streets, at any angle, makes the diagonals slow."""
    east, north = (roads.xy[roads.head] - roads.xy[roads.tail]).T
    waves = np.exp(1j * np.outer(np.arctan2(north, east), (2, 4, 8))) * (1, 1, 1 / 3)
    return _Pattern(sparse.csr_array(np.c_[waves.real, waves.imag]), np.eye(6), 0.1)


def _main_roads(plain: Roads) -> _Pattern:
    """A main road is fast for a long way, and the street beside it is not."""
    shape = np.array(shape_of(plain))
    start, end = (np.array(np.divmod(nodes, shape[1])) for nodes in (plain.tail, plain.head))
    inside, parts = np.maximum(plain.tail, plain.head) < shape.prod(), []
    for along, across in ((0, 1), (1, 0)):
        links = np.flatnonzero(inside & (start[across] == end[across]))
        middle = (start[along, links] + end[along, links]) / 2 / (shape[along] - 1)
        knot, beyond = np.divmod(middle * (_STRETCHES - 1), 1)
        knot = knot.astype(int) + _STRETCHES * start[across, links]
        cells = np.r_[links, links], np.r_[knot, knot + 1]
        size = len(plain.tail), _STRETCHES * shape[across]
        parts.append(sparse.csr_array((np.r_[1 - beyond, beyond], cells), size))
    one = linalg.inv(linalg.toeplitz(_ALIKE ** np.arange(_STRETCHES)))
    return _Pattern(sparse.hstack(parts), np.kron(np.eye(shape.sum()), one), 0.15)


def _limits(roads: Roads) -> _Pattern:
    """Ambulances keep to some limits, and not to others. Like limits have like factors."""
    steps = np.log(roads.km.clip(1e-9) / roads.minutes[0].clip(1e-9)) / _LIMIT_STEP
    limits, kind = np.unique(steps.round(), return_inverse=True)
    basis = sparse.csr_array((np.ones(len(kind)), (np.arange(len(kind)), kind)))
    prior = np.exp(-np.abs(np.subtract.outer(limits, limits)) * _LIMIT_STEP)
    return _Pattern(basis, linalg.inv(prior), 0.25)


class SpeedMap:
    def __init__(self, city: City, on_roads: bool) -> None:
        self._roads = roads = city.roads if on_roads else drawn_to_calls(city)
        points, size, gates = city.demand.xy, len(roads.xy), np.flatnonzero(roads.access)
        nodes = KDTree(roads.xy[gates])
        (to_site, site), (to_point, point) = nodes.query(city.base_xy), nodes.query(points)
        self._sites, self._points = gates[site], gates[point]
        self._off_road = np.add.outer(to_site, to_point) * 60 / roads.off_road_kmh[0] * on_roads
        calls = np.bincount(self._points, city.demand.point_rates(), size)
        others = [_limits(roads)] if on_roads else [_directions(roads), _main_roads(city.roads)]
        self._patterns = [_areas(roads, calls, points), *others]
        self._basis = sparse.hstack([pattern.basis for pattern in self._patterns], "csr")
        self._values = np.zeros(self._basis.shape[1])
        self._pairs, self._links = np.unique(roads.tail * size + roads.head, return_index=True)
        self._route()

    @property
    def is_flat(self) -> bool:
        return not self._values.any()

    def _slowness(self) -> np.ndarray:
        """The factor on each link's minutes."""
        return np.exp((self._basis @ self._values).clip(-1.2, 1.2))

    def roads(self) -> Roads:
        return replace(self._roads, minutes=self._roads.minutes * self._slowness())

    def in_words(self) -> str:
        links = self._slowness()[np.isin(self._roads.tail, self._points)]
        low, high, most = np.median(links) / np.quantile(links, (0.9, 0.1, 0.005))
        return (
            "Speed by place: around most calls, "
            f"{low:.2f} to {high:.2f} times the usual, and {most:.2f} on the fastest roads."
        )

    def _route(self) -> None:
        roads, size, links = self.roads(), len(self._roads.xy), self._links
        self._link_minutes = roads.minutes[0] + 1e-9
        ends = roads.tail[links], roads.head[links]
        graph = sparse.csr_array((self._link_minutes[links], ends), (size, size))
        self._minutes, self._before = csgraph.dijkstra(graph, True, self._sites, True)

    def minutes(self) -> np.ndarray:
        """With siren, (stations and then hospitals, demand points). The way back takes as long."""
        return self._minutes[:, self._points] + self._off_road

    def _along(self, site: np.ndarray, point: np.ndarray) -> sparse.csr_array:
        """The share of each trip's minutes that each value governs."""
        trip, at, size = np.arange(len(site)), self._points[point], np.int64(len(self._roads.xy))
        total, steps = self.minutes()[site, point], [np.zeros((2, 0), int)]
        while len(trip := trip[(going := self._before[site[trip], at] >= 0)]):
            head, at = at[going], self._before[site[trip], at[going]]
            steps.append(np.array([trip, self._links[self._pairs.searchsorted(at * size + head)]]))
        trips, links = np.hstack(steps)
        shares = self._link_minutes[links] / total[trips]
        return (
            sparse.csr_array((shares, (trips, links)), (len(site), len(self._link_minutes)))
            @ self._basis
        )

    def improve(self, trips: Trips) -> None:
        """One step. Each pattern's size moves to where the evidence is greatest (MacKay, 1992)."""
        effects = sparse.diags_array(trips.slope) @ self._along(trips.site, trips.point)
        weighted = effects.T @ sparse.diags_array(trips.weight)
        pulls = weighted @ (trips.excess + effects @ self._values)
        priors = [pattern.precision / pattern.size**2 for pattern in self._patterns]
        root = linalg.cho_factor(linalg.block_diag(*priors) + (weighted @ effects).toarray())
        covariance = linalg.cho_solve(root, np.eye(len(pulls)))
        values, own = covariance @ pulls, slice(0)
        evidence = values @ pulls / 2 - np.log(root[0].diagonal()).sum()
        for pattern, prior in zip(self._patterns, priors, strict=True):
            own = slice(own.stop, own.stop + len(prior))
            evidence += np.linalg.slogdet(prior)[1] / 2
            settled = max(len(prior) - np.sum(covariance[own, own] * prior), 1e-9)
            squares = values[own] @ pattern.precision @ values[own]
            pattern.size = float(np.clip(np.sqrt(squares / settled), *_SIZES))
        self._values = values * (evidence > _SIGNIFICANT)
        self._route()


def least_scatter(city: City) -> float:
    """Where speeds differ by place, a smooth map still misses the streets. Trips that followed it
    exactly would let a policy gain on details that are not there."""
    roads = city.roads
    is_lattice = roads.off_road_kmh[0] > SENSIBLE_KMH[1]
    return _UNMAPPED if is_lattice and np.ptp(np.log(roads.minutes[0] / roads.km)) > 0.01 else 0.0
