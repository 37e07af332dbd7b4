"""Progress on standard error, with the time left: bars on a terminal, plain lines elsewhere."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

_TICK = 0.25  # seconds, as are the next three
_FIRST_LINE = 5.0
_BETWEEN_LINES = 30.0
_RECENT = 60.0  # the pace is taken over this long, as training and testing differ in theirs
_MOST_LINES = 8  # at a time


class Show(Protocol):
    def __call__(self, label: str, fraction: float) -> None: ...


def in_words(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"


class Work:
    """One labelled piece of work. Its pace counts from its first advance, after any compiling."""

    def __init__(self, now: float) -> None:
        self.began, self.fraction = now, 0.0
        self.bar: Any = None
        self.next_line, self.estimated = now + _FIRST_LINE, False
        self._marks: deque[tuple[float, float]] = deque()

    def advance(self, now: float, fraction: float) -> None:
        if fraction > self.fraction:
            self.fraction, marks = fraction, self._marks
            if not marks or now - marks[-1][0] >= _TICK:
                marks.append((now, fraction))
            while len(marks) > 2 and now - marks[1][0] > _RECENT:
                marks.popleft()

    def seconds_left(self) -> float | None:
        if not self._marks:
            return None
        first = self._marks[0] if len(self._marks) > 1 else (self.began, 0.0)
        (then, before), (now, done) = first, self._marks[-1]
        return (1 - self.fraction) * (now - then) / (done - before)

    def times(self, now: float) -> str:
        left = self.seconds_left()
        estimate = "no estimate yet" if left is None else f"about {in_words(left)} left"
        return f"after {in_words(now - self.began)}, {estimate}"

    def is_due(self, now: float) -> bool:
        """The first estimate does not wait for the next line's turn."""
        news = not self.estimated and self.fraction > 0 and now - self.began >= _FIRST_LINE
        return news or now >= self.next_line


class _Display:
    def __init__(self) -> None:
        self.console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self.bars = Progress(
            TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(),
            TextColumn("{task.fields[times]}"), console=self.console, transient=True,
            auto_refresh=False,
        )  # fmt: skip
        self.live = self.console.is_terminal and not self.console.is_dumb_terminal
        self._open: dict[str, Work] = {}
        self._finished: set[str] = set()
        self._lock = threading.Lock()

    def show(self, label: str, fraction: float) -> None:
        with self._lock:
            if label in self._finished:
                return
            now = time.monotonic()
            if label not in self._open:
                self._open[label] = Work(now)
                self._open[label].bar = self.bars.add_task(label, total=1, times="")
            self._open[label].advance(now, fraction)
            if fraction >= 1:
                self._finished.add(label)
                work = self._open.pop(label)
                self.bars.remove_task(work.bar)
                self.console.print(f"{label}: {in_words(now - work.began)}")

    def tick(self) -> None:
        with self._lock:
            now = time.monotonic()
            if self.live:
                for work in self._open.values():
                    self.bars.update(work.bar, completed=work.fraction, times=work.times(now))
                self.bars.refresh()
                return
            due = [(label, work) for label, work in self._open.items() if work.is_due(now)]
            for label, work in due[:_MOST_LINES]:
                self.console.print(f"{label}: {work.fraction:.1%} {work.times(now)}")
            if len(due) > _MOST_LINES:
                self.console.print(f"and {len(due) - _MOST_LINES} more")
            for _, work in due:
                work.next_line, work.estimated = now + _BETWEEN_LINES, work.fraction > 0


@contextmanager
def progress_bars(visible: bool) -> Iterator[Show]:
    """Yields a function that any thread may call, as often as it likes. A fraction of 1 ends a bar."""
    if not visible:
        yield lambda label, fraction: None
        return
    display, over = _Display(), threading.Event()

    def keep_showing() -> None:
        while not over.wait(_TICK):
            display.tick()

    clock = threading.Thread(target=keep_showing, daemon=True)
    if display.live:
        display.bars.start()
    clock.start()
    try:
        yield display.show
    finally:
        over.set()
        clock.join()
        if display.live:
            display.bars.stop()
