"""Fitting a stored network to an observation that has gained features since it was trained."""

import numpy as np

from ambulance_gym.tasks.task import Layout


def widened(weights: dict[str, np.ndarray], layout: Layout) -> dict[str, np.ndarray]:
    """The same network on `layout`. Features at the ends of rows are new, and weigh nothing."""
    if len(weights["normalise.mean"]) == layout.size:
        return weights
    weights = dict(weights)
    shared = weights["scorer.groups.0.context.weight"].shape[1]
    known = [np.arange(layout.shared) < shared]
    for group, (actions, width) in enumerate(layout.groups):
        prefix = f"scorer.groups.{group}."
        known.append(np.tile(np.arange(width) < weights[f"{prefix}row.weight"].shape[1], actions))
        for name, size in (("row", width), ("direct", width), ("context", layout.shared)):
            old = weights[f"{prefix}{name}.weight"]
            weights[f"{prefix}{name}.weight"] = np.pad(old, ((0, 0), (0, size - old.shape[1])))
    for name, blank in (("normalise.mean", 0), ("normalise.scale", 1), ("critic.0.weight", 0)):
        old = weights[name]
        weights[name] = np.full((*old.shape[:-1], layout.size), blank, old.dtype)
        weights[name][..., np.concatenate(known)] = old
    return weights
