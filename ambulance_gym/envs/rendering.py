"""A picture of an episode at one moment."""

from functools import lru_cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..city.model import City, clock
from ..sim.process import Process
from ..sim.state import IDLE, ON_SCENE, STATUSES
from ..tasks.city_task import CityTask
from ..tasks.small.task import SmallTask
from ..tasks.task import Task

_SIDE, _MARGIN, _HEADER, _FOOTER = 720, 16, 32, 48
INK, PAPER = "#1f2937", "white"
STATUS_COLOURS = ("#9ca3af", "#009e73", "#d55e00", "#e69f00", "#cc79a7", "#7c3aed", "#56b4e9")
FONT = ImageFont.load_default(13)


class CityMap:
    """Draws the roads once, and each state on a copy."""

    def __init__(self, city: City) -> None:
        self._title = city.title
        shown = np.r_[city.demand.xy, city.base_xy]
        self._low, size = shown.min(axis=0), np.ptp(shown, axis=0) + 1e-6
        self._scale = (_SIDE - 2 * _MARGIN) / size.max()
        self._height = int(size[1] * self._scale) + 2 * _MARGIN + _HEADER + _FOOTER
        self._left = (_SIDE - size[0] * self._scale) / 2
        self._base = Image.new("RGB", (_SIDE, self._height), PAPER)
        pen, nodes = ImageDraw.Draw(self._base), self._pixels(*city.roads.xy.T)
        for ends in np.c_[nodes[city.roads.tail], nodes[city.roads.head]].tolist():
            pen.line(ends, "#d8dde3")
        pen.rectangle((0, 0, _SIDE, _HEADER), PAPER)
        pen.rectangle((0, self._height - _FOOTER, _SIDE, self._height), PAPER)
        for base, (x, y) in enumerate(self._pixels(*city.base_xy.T)):
            pen.rectangle((x - 8, y - 8, x + 8, y + 8), PAPER, INK)
            if base >= len(city.service.stations):
                pen.text((x, y), "H", INK, FONT, "mm")
        y = self._height - _FOOTER + 14
        for status, name in enumerate(STATUSES):
            pen.circle((20 + 100 * status, y), 5, STATUS_COLOURS[status])
            pen.text((30 + 100 * status, y), name, INK, FONT, "lm")
        key = (
            "Squares: stations. H: hospitals. Rings: calls, red for high priority, bold if waiting."
        )
        pen.text((14, y + 20), key, INK, FONT, "lm")

    def _pixels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        bottom = self._height - _FOOTER - _MARGIN
        return np.c_[
            self._left + (x - self._low[0]) * self._scale, bottom - (y - self._low[1]) * self._scale
        ]

    def draw(self, state: dict[str, np.ndarray]) -> np.ndarray:
        """From the structured observation."""
        image = self._base.copy()
        pen = ImageDraw.Draw(image)
        caption = f"{self._title}   {clock(state['time'][0])}   {state['waiting'][0]} waiting"
        pen.text((14, _HEADER / 2), caption, INK, FONT, "lm")
        calls = self._pixels(state["call_x"], state["call_y"])
        for i in np.flatnonzero(state["call_status"]).tolist():
            colour = "#dc2626" if state["call_priority"][i] == 0 else INK
            width = 4 if state["call_ambulance"][i] < 0 else 1
            pen.circle(tuple(calls[i]), 9, outline=colour, width=width)
        places = self._pixels(state["ambulance_x"], state["ambulance_y"])
        targets = self._pixels(state["ambulance_destination_x"], state["ambulance_destination_y"])
        for i, status in enumerate(state["ambulance_status"]):
            pen.line((*places[i], *targets[i]), STATUS_COLOURS[status], 2)
            beside = int(np.all(places[:i] == places[i], axis=1).sum())
            pen.circle((places[i, 0] + 9 * beside, places[i, 1]), 6, STATUS_COLOURS[status], PAPER)
        return np.array(image)


def draw_panels(title: str, now: float, panels: list[tuple[str, int, int, int]]) -> np.ndarray:
    """A box for each (name, busy ambulances, free ambulances, waiting calls)."""
    columns, width, height = min(len(panels), 4), 180, 110
    rows = -(-len(panels) // columns)
    image = Image.new("RGB", (_SIDE, _HEADER + rows * height + 30), PAPER)
    pen = ImageDraw.Draw(image)
    pen.text((14, _HEADER / 2), f"{title}   {clock(now)}", INK, FONT, "lm")
    for index, (name, busy, free, waiting) in enumerate(panels):
        x, y = index % columns * width + 8, _HEADER + index // columns * height
        pen.rectangle((x, y, x + width - 16, y + height - 10), outline=INK)
        pen.text((x + 8, y + 14), name, INK, FONT, "lm")
        for n, status in enumerate([ON_SCENE] * busy + [IDLE] * free):
            pen.circle(
                (x + 18 + n * min(22, 130 / (busy + free)), y + 46), 8, STATUS_COLOURS[status]
            )
        for n in range(waiting):
            pen.circle((x + 18 + n * min(22, 130 / waiting), y + 76), 8, outline="#dc2626", width=3)
    key = "Green: free ambulances. Orange: busy ones. Red rings: waiting calls."
    pen.text((14, image.height - 16), key, INK, FONT, "lm")
    return np.array(image)


_map_of = lru_cache(maxsize=4)(CityMap)


def draw(task: Task, process: Process) -> np.ndarray:
    """The state as an RGB image."""
    if isinstance(task, CityTask):
        return _map_of(task.city).draw(task.structured(process))
    assert isinstance(task, SmallTask)
    return draw_panels(task.title, process.now, task.panels(process))
