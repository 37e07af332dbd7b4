"""Stamps that cannot be right. Each is treated as missing, and counted."""

import numpy as np

from ..account import Account

STAMPS = ("ready", "dispatched", "en_route", "on_scene", "left_scene", "at_hospital", "cleared")
LONGEST = 360.0  # minutes, for any one stage of a job
_LONGEST_WAIT = 1440.0
_AT_ONCE = 0.1  # minutes within which two stamps count as one press of the button
_SHORTEST_CONVEYANCE = 0.5


class _Checker:
    def __init__(self, at: dict[str, np.ndarray], lines: np.ndarray, account: Account) -> None:
        self.at, self.lines, self.account = at, lines, account

    def drop(self, stamp: str, wrong: np.ndarray, why: str) -> None:
        wrong = wrong & ~np.isnan(self.at[stamp])
        self.account.put_aside(f"values: {stamp} {why}, so treated as missing", self.lines[wrong])
        self.at[stamp] = np.where(wrong, np.nan, self.at[stamp])

    def between(self, stamp: str, before: tuple[str, ...], after: tuple[str, ...]) -> None:
        at = self.at
        for other in before:
            self.drop(stamp, at[stamp] < at[other], f"before {other}")
        for other in after:
            self.drop(stamp, at[stamp] > at[other], f"after {other}")
        if before:
            latest = np.fmax.reduce([at[other] for other in before])
            self.drop(stamp, at[stamp] - latest > LONGEST, "over 6 hours after the stamp before")

    def pressed_with(self, stamp: str, other: str, within: float, usual: float) -> float:
        """Up to the share `usual`, such pairs are taken for real. Returns their share."""
        apart = np.abs(self.at[stamp] - self.at[other])
        share = np.sum(apart < within) / max(np.sum(apart >= 0), 1)
        if share > usual:
            self.drop(stamp, apart < within, f"within seconds of {other}")
        return float(share)


def sound_stamps(
    at: dict[str, np.ndarray], lines: np.ndarray, account: Account
) -> dict[str, np.ndarray]:
    """Of two stamps out of order, the one that a service watches less closely gives way."""
    check = _Checker(dict(at), lines, account)
    at = check.at
    for stamp in STAMPS:
        check.drop(stamp, at[stamp] < 0, "before received")
    wait = np.fmin.reduce([at[stamp] for stamp in STAMPS[1:4]])
    if not np.isnan(wait).all():  # some services do keep calls for hours, but then many of them
        wrong = wait > max(LONGEST, 4 * np.nanquantile(wait, 0.98))
        account.put_aside(
            "rows: the stamps of a call with a lone wait of over 6 hours", lines[wrong]
        )
        at.update({stamp: np.where(wrong, np.nan, at[stamp]) for stamp in STAMPS})
    for stamp in STAMPS:
        check.drop(stamp, at[stamp] > _LONGEST_WAIT + LONGEST, "over a day after received")
    check.between("dispatched", (), ("on_scene",))
    check.between("ready", (), ("dispatched",))
    check.pressed_with("on_scene", "dispatched", _AT_ONCE, 0.2)  # a few crews are flagged down
    out = at["on_scene"] - at["dispatched"]
    if not np.isnan(out).all():
        longest = max(60, 10 * np.nanmedian(out))
        check.drop("on_scene", out > longest, f"over {longest:.0f} minutes after dispatched")
    check.between("cleared", ("dispatched", "on_scene"), ())
    check.between("en_route", ("dispatched",), ("on_scene", "cleared"))
    check.between("left_scene", ("dispatched", "on_scene"), ("cleared",))
    check.between("at_hospital", ("on_scene", "left_scene"), ("cleared",))
    check.pressed_with("en_route", "on_scene", _AT_ONCE, 0)
    check.pressed_with("left_scene", "on_scene", _AT_ONCE, 0.3)
    pressed = check.pressed_with("at_hospital", "left_scene", _SHORTEST_CONVEYANCE, 0.01)
    pressed += check.pressed_with("at_hospital", "cleared", _AT_ONCE, 0.1)
    if pressed > 0.5:
        check.drop("at_hospital", np.ones(len(lines), bool), "in a column that is mostly wrong")
    return at
