"""Whether posts that were chosen by simulation keep their gain when the model is another.

python benchmarks/posts.py twins           choose on an import, and test in the true city
python benchmarks/posts.py zones POSTS     test Edmonton's posts with twice the zones
"""

import sys
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
from twin_services import Twin

from ambulance_gym import City, agent_class, evaluate, load_city, make_task
from ambulance_gym.analysis.twins.check import twin_of
from ambulance_gym.city.travel import travel_tables
from ambulance_gym.city.zones import MAX_ROAD_ZONES
from ambulance_gym.experiment.config import PostSearch
from ambulance_gym.experiment.post_search import search_posts
from ambulance_gym.experiment.statistics import paired

TWINS = (
    Twin("dense", 0.3, seed=101),
    Twin("dense", 0.45, "moves", posts=5, seed=103),
    Twin("town", 0.5, "moves", roster=True, seed=107),
    Twin("rural", 0.5, roster=True, seed=109),
)
RULES, SEARCH = {"moves": 2, "move_budget": 6}, PostSearch(most=10, calls=15_000)
TEST_CALLS, RUNS = 80_000, 16


def late(city: City, agent: str, rules: dict, posts: object = ()) -> np.ndarray:
    days = TEST_CALLS / RUNS / 24 / city.calls_per_hour
    given = {"rules": rules, "changes": {"posts": posts}, "days": days, "replications": RUNS}
    return 100 * evaluate(city, agent, workers=1, **given).samples[agent]["late_high"]


def in_words(after: np.ndarray, before: np.ndarray) -> str:
    change = paired(after, before)
    return f"{change.mean:+.2f} ± {change.high - change.mean:.2f}"


def on_the_map(city: City, post: dict) -> dict:
    frame = city.service.frame
    place = frame.project(np.array([post["longitude"], post["latitude"]]))
    return dict(zip("xy", place.clip(0, (frame.width, frame.height)).tolist(), strict=True))


def twins() -> None:
    for twin in TWINS:
        truth = twin.city()
        today, known = late(truth, "today", {}), {"the truth": truth}
        for name, roads in (("the import", False), ("the import with roads", True)):
            known[name] = twin_of(
                truth, twin.days(truth), twin.seed, told=True, roads=roads, without=twin.without
            )
        found = {"no new posts": late(truth, "generalist", RULES)}
        for name, city in known.items():
            posts = search_posts(
                agent_class("generalist")(make_task(city=city, rules=RULES)), SEARCH, 0, 1
            )
            found[name] = late(truth, "generalist", RULES, [on_the_map(truth, p) for p in posts])
        print(f"{twin.name}: {today.mean():.1f}% late today")
        for name, after in found.items():
            share = (today - after).mean() / (today - found["the truth"]).mean()
            print(
                f"  {name:22} {in_words(after, today)}, {share:.0%} of the truth's gain", flush=True
            )


def zones(posts: str) -> None:
    city, rules = load_city("jemss:edmonton"), {"dispatch": "free", "moves": 3}
    for limit in (MAX_ROAD_ZONES, 2 * MAX_ROAD_ZONES):
        tables = partial(travel_tables, limit=limit, keep=False)
        with patch("ambulance_gym.tasks.city_task.travel_tables", tables):
            before, after = late(city, "static", {}), late(city, "generalist", rules, posts)
        print(
            f"{limit} zones: {before.mean():.2f}% to {after.mean():.2f}%, {in_words(after, before)}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"twins": twins, "zones": zones}[sys.argv[1]](*sys.argv[2:])
