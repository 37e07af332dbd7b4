"""A fit keeps what a log plainly shows, and not what chance put there."""

import numpy as np
import pytest

from ambulance_gym.city.logged_demand import fit_demand
from ambulance_gym.city.model import HOURS, CallLog
from ambulance_gym.importing.fit.scatter import Scatter

CALLS, WEEKS = 6000, 4


def demand_of(planted, raw=False):
    """Even calls on a square, of which `planted(hour of the week, x)` may have priority 1."""
    rng = np.random.default_rng(0)
    arrival, xy = np.sort(rng.uniform(0, WEEKS * HOURS * 60, CALLS)), rng.uniform(0, 10, (CALLS, 2))
    priority = (rng.random(CALLS) < 0.5) & planted(arrival // 60 % HOURS, xy[:, 0])
    blank = np.zeros(CALLS)
    log = CallLog(arrival, np.arange(CALLS), priority.astype(int), *[blank] * 5)
    return fit_demand(xy, log, 2, np.ones((7 * WEEKS, 24)), raw)


def test_chance_is_taken_out_of_the_hours_and_the_maps():
    raw, pooled = (demand_of(lambda hour, x: True, raw) for raw in (True, False))
    by_day = [
        demand.rates.sum(axis=0).reshape(7, 24).std(axis=0).mean() for demand in (raw, pooled)
    ]
    assert by_day[1] < by_day[0] / 5 and pooled.rates.sum() == pytest.approx(raw.rates.sum())
    assert (raw.weights == 0).mean() > 0.7 and np.abs(pooled.weights * CALLS - 1).mean() < 0.05


def test_a_priority_of_working_days_keeps_its_week():
    demand = demand_of(lambda hour, x: hour < 120)
    rates = demand.shares[:, 1] @ demand.rates
    assert rates[120:].mean() < 0.1 * rates[:120].mean()


def test_a_priority_of_one_quarter_keeps_its_map():
    demand = demand_of(lambda hour, x: x < 3)
    rates = demand.point_rates(1)
    assert rates[demand.xy[:, 0] < 3].sum() > 0.9 * rates.sum()


@pytest.mark.parametrize(
    ("logged_sd", "expected"), [(0.2, 0.2), (0.4, pytest.approx(0.4, abs=0.06))]
)
def test_only_a_plain_gap_changes_a_narrow_scatter(logged_sd, expected):
    rng, priority, scatter = np.random.default_rng(0), np.zeros(5000, int), Scatter(0.2)
    logged = 6 * rng.lognormal(0, np.hypot(0.5, logged_sd), 5000)
    scatter.match_width(logged, 6 * rng.lognormal(0, np.hypot(0.5, 0.2), (8, 5000)), priority)
    assert scatter.log_sd == expected
