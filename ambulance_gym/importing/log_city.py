"""A city fitted to a call log: once on the earlier days for the verdict, and then on all."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from ..city.clusters import representatives
from ..city.logged_demand import fit_demand, halves, hours_seen, tells_weekdays_apart
from ..city.model import DAY, Ambulance, CallLog, City, Demand, Driving, Priority
from ..city.record import Record
from ..city.travel import Travel, travel_tables
from ..city.verdict import Verdict
from ..city.zones import MAX_ROAD_ZONES
from ..errors import InputError
from .account import Account, Stage
from .assembly import assemble, given_fleet, given_table, housed, logged_fleet
from .fit.calibration import ROUTINE, SIREN, calibrate, road_to_hospital
from .fit.dispatches import Dispatches, classified, read_dispatches
from .fit.doubts import with_doubts
from .fit.duty import Duty, read_duty
from .fit.exceptional_days import exceptional_days
from .fit.job_times import DEFAULT_TRANSPORT, DEFAULTS, describe_fit, fit_priorities, whole_calls
from .fit.lattice import lattice_tables
from .fit.origins import Origins
from .fit.speed_map import SpeedMap
from .fit.stages import Stages, split_jobs
from .fit.table_search import POST_ROOM
from .fit.unit_roster import crews_seen, has_unit_ids
from .fit.validation import judge, too_short
from .fit.vehicle_types import UnitTypes, pools_of, with_ambulance_types, with_first_responders
from .fit.working import (
    GUESSED_TABLE,
    Practice,
    crews_by_hour,
    describe_working,
    fleet_at_homes,
    read_practice,
    working,
)
from .geography import Geography, describe_found_posts, with_found_posts
from .logs.call_log import Calls
from .logs.priorities import rank_priorities
from .recording import record_of
from .rosters.table import UNPLACED
from .sources import Sources

_MAX_POINTS = 10_000
_POST_SEARCHES = 2
_ROUGH = 200  # zones, for the tables that serve until the speeds are fitted
_FOR_A_VERDICT = 600  # zones of a large network, whose tables are most of an import's work


def _points(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One call's place for each square of a fine grid, and each call's square."""
    side = 0.05
    while True:
        squares, point = np.unique(
            (xy // side).astype(np.int64) @ (1 << 24, 1), return_inverse=True
        )
        if len(squares) <= _MAX_POINTS:
            return xy[representatives(point, np.ones(len(point)))], point
        side *= max(np.sqrt(len(squares) / _MAX_POINTS), 1.15)


class _Fitter:
    def __init__(self, sources: Sources, found: Geography, calls: Calls, account: Account) -> None:
        self.sources, self.found, self.source = sources, found, calls.source
        self.types = list(sources.unit_types)
        self.calls = calls
        d = read_dispatches(calls, calls.units, found.hospitals.names, self.types, account)
        if not found.has_hospitals and (d.transported == 1).any():
            raise InputError(f"{calls.source}: shows patients taken to hospital. Add --hospitals.")
        response = np.full(len(calls.wall), np.nan)
        response[d.call[d.first]] = d.on_scene[d.first]
        self.targets, rank = rank_priorities(
            calls.priority, sources.priorities, calls.source, account, response
        )
        self.xy, point = _points(found.demand_xy)
        self.rank, self.point = rank, point
        self.everything = classified(d, rank, point)
        self.nearest = KDTree(found.hospital_xy).query(self.xy)[1]
        responders = calls.responders.with_columns(hospital=pl.lit(None, pl.String))
        self.responders = {
            name: classified(read_dispatches(calls, units, [], self.types, account), rank, point)
            for name in self.types
            if len(units := responders.filter(type=name))
        }
        given = given_fleet(sources, found, account) or []
        self.rostered = [a for a in given if a.type in self.responders]
        self.given = [a for a in given if a.type not in self.responders] or None
        self.mapped = bool(sources.roads or sources.matrix)
        self.table = given_table(sources, found)
        if sources.posting:
            account.read.append(
                f"A table of places for 1 to {len(self.table)} free crews from {sources.posting.name}"
            )
        self.travel: Travel | None = None  # of the roads as given; both fits share it
        self.practice = Practice([], None)  # of the latest fit
        unusual = exceptional_days(self.everything)
        for day, what in unusual.items():
            date = np.datetime64(int((calls.wall[d.call[0]] - d.arrival[0]) / DAY + day + 0.5), "D")
            account.assumed.append(
                f"{date} is exceptional, with {what} than usual. It is left out of the fit, the "
                "verdict and replays."
            )
        self.left_out = tuple(unusual)
        self.ordinary = self.everything.only(~np.isin(d.day, self.left_out))
        self.seen = hours_seen(d.arrival[d.first], self.left_out)

    def _demand(self, d: Dispatches, seen: np.ndarray, account: Account) -> Demand:
        first = d.calls()
        demand = fit_demand(self.xy, first, len(self.targets), seen, self.sources.former_fit)
        account.fitted.append(
            f"Demand: {len(first.arrival):,} calls in {seen.sum() / 24:.4g} days, "
            f"{demand.rates.sum(axis=0).mean():.3g} an hour, by hour and over {len(self.xy):,} places."
        )
        unseen = 24 * (len(seen) - first.day[0] - len(self.left_out)) - seen.sum()
        if unseen >= 1:
            account.assumed.append(
                f"{unseen:,.0f} hours do not count toward the demand. They lie before the first call, "
                "after the last, or in gaps in the log."
            )
        if not tells_weekdays_apart(seen):
            account.assumed.append(
                "The log is under four weeks long, so every day of the week is alike."
            )
        return demand

    def _hospital_shares(self, d: Dispatches, account: Account) -> np.ndarray | None:
        named = d.hospital >= 0
        if not named.any():
            if self.found.has_hospitals:
                account.assumed.append("Patients go to the nearest hospital.")
            return None
        account.fitted.append(
            "Hospital shares, for rules.hospital=drawn. "
            f"{np.mean((d.hospital == self.nearest[d.point])[named]):.0%} of patients went to the nearest."
        )
        return np.bincount(d.hospital[named], minlength=len(self.found.hospital_xy)) / named.sum()

    def _stages(self, d: Dispatches, city: City, travel: Travel, account: Account) -> Stages:
        service = city.service
        out = travel.minutes[0, :, : len(service.stations)].min(axis=1)[travel.point_zone[d.point]]
        onward = road_to_hospital(city, travel, d.point, d.hospital)
        trips = service.driving.minutes(out, SIREN), service.driving.minutes(onward, ROUTINE)
        return split_jobs(d, pools_of(service, d, self.types), *trips, account)

    def _with_jobs(self, d: Dispatches, city: City, travel: Travel, account: Account) -> City:
        """The city with the durations of these jobs. Its travel stays as it is."""
        stages, service = self._stages(d, city, travel, account), city.service
        fitted = fit_priorities(
            d, stages, self.targets, DEFAULT_TRANSPORT * self.found.has_hospitals
        )
        describe_fit(d, stages, fitted, account)
        priorities = tuple(
            new.model_copy(update={"pace": old.pace, "scatter": old.scatter})
            for new, old in zip(fitted, service.priorities, strict=True)
        )
        driving = Driving(**dict(service.driving) | {"turnout_on_road": stages.turnout_on_road})
        service = service.model_copy(update={"priorities": priorities, "driving": driving})
        return replace(city, service=service, log=whole_calls(d, stages, priorities, self.nearest))

    def _assembled(
        self,
        d: Dispatches,
        demand: Demand,
        fleet: list[Ambulance],
        found: Geography,
        account: Account,
    ) -> City:
        unfitted = tuple(
            Priority(name=name, target=target, mode=0, transport=0, **DEFAULTS)
            for name, target in self.targets.items()
        )
        shares = self._hospital_shares(d, account)
        city = assemble(
            self.sources,
            found,
            unfitted,
            demand,
            [ambulance.model_copy(update={"type": None}) for ambulance in fleet],
            self.given is not None,
            shares,
            account,
        )
        if self.types:
            stated = [ambulance.type for ambulance in fleet]
            city = with_ambulance_types(city, d, self._units(demand), stated, self.source, account)
        return city

    def _units(self, demand: Demand) -> UnitTypes:
        rostered = self.rostered and housed(self.rostered, False, self.found, demand, Account())[0]
        return UnitTypes(self.types, self.responders, rostered)

    def _fleet(
        self, d: Dispatches, seen: np.ndarray, duty: Duty | None, account: Account
    ) -> list[Ambulance]:
        if self.given and not self.sources.roster and duty:
            account.assumed.append(
                "The stated ambulances are always on duty. Leave their number out, and a roster is "
                "read off the log's unit ids."
            )
        if self.given or not duty:
            return self.given or logged_fleet(d, None, self.found, account)
        crews = crews_seen(d, seen) if self.sources.former_fit else crews_by_hour(duty, seen)
        return logged_fleet(d, crews, self.found, account)

    def _rough(
        self,
        d: Dispatches,
        demand: Demand,
        fleet: list[Ambulance],
        found: Geography,
        account: Account,
    ) -> tuple[City, Travel]:
        """The city on the roads as they were given."""
        city = self._assembled(d, demand, fleet, found, account)
        zones = MAX_ROAD_ZONES if self.sources.matrix or self.sources.former_fit else _ROUGH
        if found is self.found:
            travel = self.travel = self.travel or travel_tables(city, zones, False)
        else:
            travel = travel_tables(city, zones, False)
        # Jobs and travel each need the other: a modelled trip stands in for a missing stamp.
        return self._with_jobs(d, city, travel, Account()), travel

    def _candidates(
        self, d: Dispatches, seen: np.ndarray, account: Account
    ) -> tuple[list[City], Travel]:
        """A city for each way of working that the user and the log's unit ids leave open."""
        duty, sources, found = read_duty(d) if has_unit_ids(d) else None, self.sources, self.found
        demand, fleet = self._demand(d, seen, account), self._fleet(d, seen, duty, account)
        if sources.former_fit:
            city, travel = self._rough(d, demand, fleet, found, account)
            return [city], travel
        searched = None
        for left in reversed(range(_POST_SEARCHES + 1)):
            city, travel = self._rough(d, demand, fleet, found, Account())
            speeds = None if sources.matrix else SpeedMap(city, self.mapped)
            find_posts = bool(left and not sources.matrix)
            practice = read_practice(
                Origins(city, travel, d, speeds), sources.today, self.table, duty is not None,
                find_posts, searched,
            )  # fmt: skip
            if (searched := practice.found) is None or not len(searched.posts):
                break
            found = with_found_posts(found, searched.posts, POST_ROOM)
        if count := found.posts - self.found.posts:
            describe_found_posts(found, count, account)
        self.practice = practice
        if duty and practice.homes is not None and all(a.home == UNPLACED for a in fleet):
            fleet = fleet_at_homes(practice.homes, duty, seen, self.given)
            account.fitted.append("Each unit's home, from the places and lengths of its trips.")
        if speeds and not speeds.is_flat:
            found = replace(found, roads=speeds.roads())
            account.fitted.append(speeds.in_words())
        city = self._assembled(d, demand, fleet, found, account)
        if speeds and self.mapped:
            hurried = d is not self.ordinary and len(city.roads.xy) > MAX_ROAD_ZONES
            travel = travel_tables(city, _FOR_A_VERDICT if hurried else MAX_ROAD_ZONES, False)
        elif speeds:
            travel = lattice_tables(city)
        city, told = self._with_jobs(d, city, travel, Account()), sources.today is not None
        return [working(city, way, practice.table, told) for way in practice.ways], travel

    def fit(
        self, d: Dispatches, seen: np.ndarray, account: Account, stage: Stage
    ) -> tuple[City, Travel]:
        stage("fitting the demand, the fleet and the jobs")
        cities, travel = self._candidates(d, seen, account)
        stage("matching travel to the logged trips")
        calibration, allowed = calibrate(cities, travel, d, self.source, account)
        city, travel = calibration.applied(allowed[0], travel)
        city = self._with_jobs(d, city, travel, account)
        if self.responders:
            stage("fitting the first responders")
            city = with_first_responders(
                city, travel, d, self._units(city.demand), self.source, account
            )
        if self.sources.former_fit:
            account.assumed.append(
                "This is the former fit: crews go home, and there are no readings. For the present "
                "one, give the recipe version 2 and no former_fit."
            )
            return city, travel
        describe_working(allowed, self.practice, account)
        known = {"mapped": self.mapped, "stated": bool(self.given), "has_ids": has_unit_ids(d)}
        return with_doubts(city, d, allowed[1:], **known), travel

    def verdict(self, stage: Stage) -> Verdict | None:
        if np.isnan(self.ordinary.response).all():
            return None
        fitted, held_out = halves(self.ordinary.day)
        if not len(held_out):
            return too_short("it holds a single day")
        d, seen = self.ordinary.on(fitted), self.seen[: fitted[-1] + 1]
        early = self.fit(d, seen, Account(), lambda step: stage(f"for the verdict, {step}"))
        stage("testing the city on the later days")
        verdict = judge(*early, self.ordinary, (fitted, held_out), self.seen, self.mapped)
        today = early[0].service.today
        if today and today.table and self.practice.is_guess:
            limits = verdict.cannot_answer | {"policy": GUESSED_TABLE}
            return verdict.model_copy(update={"cannot_answer": limits})
        return verdict

    def record(self, city: City) -> Record:
        """For the city of the latest fit."""
        today, seen = city.service.today, "unit ids" if has_unit_ids(self.ordinary) else "guessed"
        homes, roster = (
            None if today and today.table else self.practice.homes,
            "stated" if self.given else seen,
        )
        return record_of(self.calls, city, self.point, self.rank, homes, roster, self.found.unread)

    def whole_log(self, city: City, travel: Travel) -> CallLog | None:
        """With the exceptional days, which the city keeps."""
        if not self.left_out:
            return city.log
        stages = self._stages(self.everything, city, travel, Account())
        return whole_calls(self.everything, stages, city.service.priorities, self.nearest)


def city_from_log(
    sources: Sources, found: Geography, calls: Calls, account: Account, stage: Stage
) -> City:
    stage(f"following {len(calls.wall):,} calls")
    fitter = _Fitter(sources, found, calls, account)
    city, travel = fitter.fit(fitter.ordinary, fitter.seen, account, stage)
    city = replace(city, record=fitter.record(city))
    marks = {"exceptional_days": fitter.left_out, "validation": fitter.verdict(stage)}
    return replace(
        city, service=city.service.model_copy(update=marks), log=fitter.whole_log(city, travel)
    )
