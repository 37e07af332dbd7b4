"""The same service under home stations, as one would write it in SimPy.

It shares the travel tables with the compiled simulator and nothing else. Calls are drawn in bulk
with NumPy, and the tables are read through memoryviews, which is Python's quickest way.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import simpy

from ambulance_gym.tasks.city_task import CityTask


class Call(NamedTuple):
    priority: int
    arrival: float
    delay: float
    zone: int
    off_km: float
    on_scene: float
    transport: bool
    handover: float


@dataclass(slots=True)
class Ambulance:
    home: int
    zone: int  # where its present trip began, or where it stands
    free: bool = True
    off_km: float = 0.0
    home_at: float = 0.0


def draw_calls(task: CityTask, days: float, seed: int) -> list[Call]:
    rng, demand = np.random.default_rng(seed), task.city.demand
    hours = np.arange(int(days * 24))
    columns = []
    for weights, rates, shares in zip(demand.weights, demand.rates, demand.shares, strict=True):
        for index, priority in enumerate(task.city.service.priorities):
            chosen = np.repeat(hours, rng.poisson(rates[hours % 168] * shares[index]))
            count, point = len(chosen), rng.choice(len(weights), len(chosen), p=weights)
            delay, scene, handover = (
                np.interp(rng.random(count), np.linspace(0, 1, len(table)), table)
                for table in (
                    priority.dispatch_delay.table(),
                    priority.on_scene.table(),
                    priority.handover.table(),
                )
            )
            columns.append([
                np.full(count, index), (chosen + rng.random(count)) * 60, delay,
                task.travel.point_zone[point], task.travel.point_km[point], scene,
                rng.random(count) < priority.transport, handover,
            ])  # fmt: skip
    merged = [np.concatenate(column) for column in zip(*columns, strict=True)]
    order = np.argsort(merged[1] + merged[2])
    return [Call(*row) for row in zip(*(column[order].tolist() for column in merged), strict=True)]


class Service:
    def __init__(self, task: CityTask) -> None:
        world, self.env = task.world, simpy.Environment()
        self.minutes, self.hop = memoryview(world.minutes), memoryview(world.hop)
        self.off_road, self.modes = world.off_road.tolist(), world.mode.tolist()
        self.routine = world.routine_mode
        self.hospital = (world.stations + world.nearest_hospital).tolist()
        self.speed = None if world.steady else world.speed.tolist()
        self.district = world.district.tolist()
        self.fleet = [Ambulance(home, home) for home in world.home.tolist()]
        self.queue: list[Call] = []
        self.responses: list[tuple[Call, float]] = []
        self.busy = 0.0

    def factor(self, time: float, origin: int, target: int) -> float:
        assert self.speed is not None
        speeds = self.speed[int(time / 60) % 168]
        return (speeds[self.district[origin]] + speeds[self.district[target]]) / 2

    def duration(self, origin: int, target: int, length: float) -> float:
        if self.speed is None:
            return length
        time = self.env.now
        while True:
            factor, span = self.factor(time, origin, target), 60 - time % 60
            if length <= factor * span:
                return time + length / factor - self.env.now
            length, time = length - factor * span, (time // 60 + 1) * 60

    def position(self, ambulance: Ambulance, mode: int) -> tuple[int, float]:
        """The next zone at which it can turn, and how far that is."""
        now, zone, home = self.env.now, ambulance.zone, ambulance.home
        if not ambulance.free:
            return zone, ambulance.off_km * self.off_road[mode]
        if now >= ambulance.home_at:
            return home, 0.0
        ahead, time = ambulance.home_at - now, now
        if self.speed is not None:
            ahead = 0.0
            while time < ambulance.home_at:
                until = min((time // 60 + 1) * 60, ambulance.home_at)
                ahead, time = ahead + (until - time) * self.factor(time, zone, home), until
        while (left := self.minutes[self.routine, home, zone]) > ahead + 1e-7:
            zone = self.hop[self.routine, home, zone]
        return zone, ahead - left

    def time_to(self, ambulance: Ambulance, call: Call) -> float:
        mode = self.modes[call.priority]
        zone, lead = self.position(ambulance, mode)
        length = lead + self.minutes[mode, call.zone, zone] + call.off_km * self.off_road[mode]
        return self.duration(zone, call.zone, length)

    def arrivals(self, calls: list[Call]) -> Iterator[Any]:
        for call in calls:
            yield self.env.timeout(max(call.arrival + call.delay - self.env.now, 0))
            offers = [(self.time_to(a, call), i) for i, a in enumerate(self.fleet) if a.free]
            if offers:
                minutes, index = min(offers)
                self.fleet[index].free = False
                self.env.process(self.serve(self.fleet[index], call, minutes))
            else:
                heapq.heappush(self.queue, call)

    def serve(self, ambulance: Ambulance, call: Call, minutes: float) -> Iterator[Any]:
        env, began = self.env, self.env.now
        while True:
            yield env.timeout(minutes)
            self.responses.append((call, env.now - call.arrival))
            yield env.timeout(call.on_scene)
            ambulance.zone, ambulance.off_km = call.zone, call.off_km
            if call.transport:
                hospital = self.hospital[call.zone]
                yield env.timeout(self.routine_trip(ambulance, hospital))
                ambulance.zone, ambulance.off_km = hospital, 0.0
                yield env.timeout(call.handover)
            if not self.queue:
                break
            call = heapq.heappop(self.queue)
            minutes = self.time_to(ambulance, call)
        self.busy += env.now - began
        ambulance.home_at = env.now + self.routine_trip(ambulance, ambulance.home)
        ambulance.free = True

    def routine_trip(self, ambulance: Ambulance, target: int) -> float:
        length = ambulance.off_km * self.off_road[self.routine]
        length += self.minutes[self.routine, target, ambulance.zone]
        return self.duration(ambulance.zone, target, length)

    def run(self, calls: list[Call]) -> "Service":
        self.env.process(self.arrivals(calls))
        self.env.run()
        return self


def simulate(task: CityTask, days: float, seed: int) -> dict[str, float]:
    service = Service(task).run(draw_calls(task, days, seed))
    high = np.array([minutes for call, minutes in service.responses if call.priority == 0])
    return {
        "calls": len(service.responses),
        "late_high": float(np.mean(high > task.world.target[0])),
        "mean_response": float(np.mean([minutes for _, minutes in service.responses])),
        "busy": service.busy / (days * 1440 * task.ambulances),
    }
