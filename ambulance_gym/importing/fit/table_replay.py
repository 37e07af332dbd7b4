"""The order of a table under which waiting crews stay put.

Such a crew is often at a place that the present row lacks, so the number that are free says little
of where they are. But a table and the log's releases settle it, crew by crew.
"""

import numpy as np
from scipy.spatial import KDTree

from .origins import Origins, crews_free

_MOST_JOBS = 5000
_OFF_DUTY = 7 * 60  # idle minutes
_EVIDENCE = 10.0  # the gain in log-likelihood that another order must bring
_FARTHEST = 3  # places down the list that one step may swap


class _Replay:
    def __init__(self, origins: Origins, busy: tuple[np.ndarray, np.ndarray]) -> None:
        d, city = origins.d, origins.city
        jobs = np.flatnonzero(d.unit[:_MOST_JOBS] >= 0)
        jobs = jobs[np.lexsort((busy[0][jobs], d.unit[jobs]))]
        waits = (np.diff(d.unit[jobs]) == 0) & (busy[0][jobs[1:]] - busy[1][jobs[:-1]] < _OFF_DUTY)
        waits &= busy[0][jobs[1:]] > busy[1][jobs[:-1]]
        done, self._next = jobs[:-1][waits], jobs[1:][waits]
        freed = busy[1][done]
        self._free = crews_free(city, busy, freed, 1e-3).clip(1).tolist()
        hospitals = KDTree(city.demand.xy).query(city.base_xy[len(origins.open) :])[1]
        point = np.where(d.hospital[done] >= 0, hospitals[d.hospital[done]], d.point[done])
        self._nearest = origins.by_point.T[point].argsort(axis=1).tolist()
        self._events = np.r_[freed, busy[0][self._next]].argsort(kind="stable").tolist()
        self._logs = np.zeros((len(d), len(origins.open)))
        self._logs[origins.rows] = origins.log_densities()

    def likelihood(self, order: np.ndarray) -> float:
        """The logarithm, over the trips, if each freed crew took the nearest gap in its row."""
        count, held = len(self._next), [0] * self._logs.shape[1]
        rows, at = np.eye(len(held), dtype=int)[order].cumsum(axis=0).tolist(), [0] * count
        for event in self._events:
            if event >= count:
                held[at[event - count]] -= 1
                continue
            row, sites = rows[min(self._free[event], len(rows)) - 1], self._nearest[event]
            at[event] = next((site for site in sites if held[site] < row[site]), sites[0])
            held[at[event]] += 1
        return float(self._logs[self._next, at].sum())


def reordered(origins: Origins, table: np.ndarray) -> np.ndarray:
    """A nested table, (free crews less one, sites), in the order that best explains the trips."""
    if (busy := origins.d.busy()) is None:
        return table
    replay, order = _Replay(origins, busy), np.diff(table, axis=0, prepend=0).argmax(axis=1)
    best, before = replay.likelihood(order), -np.inf
    pairs = [[n, n + k] for k in range(1, _FARTHEST + 1) for n in range(len(order) - k)]
    while best > before:
        before = best
        for pair in pairs:
            other = order.copy()
            other[pair] = order[pair[::-1]]
            if (found := replay.likelihood(other)) > best + _EVIDENCE:
                order, best = other, found
    return np.eye(table.shape[1], dtype=int)[order].cumsum(axis=0)
