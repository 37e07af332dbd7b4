"""`ambulance_gym/Restrepo-v0`."""

from .catalog import NamedEnv


class RestrepoEnv(NamedEnv):
    """Redeploy ambulances so that few high-priority calls are reached late (Restrepo, 2008).

    ## Actions
    `Discrete(stations)`: where to send the ambulance that has just come free. A full station is
    masked. The closest free ambulance is dispatched.

    With the rule `dispatch: free` or `moves` above zero, the space grows to
    `Discrete(stations + ambulances + 1)`. Action `stations + a` picks ambulance `a`, for the call
    at hand or to be moved, and the last action moves nobody. A picked ambulance's station is the
    next decision.

    A masked action is replaced by the home station (the nearest with room if that is full, the
    present one in a move), by the closest ambulance, or by moving nobody.

    ## Observations
    `compact`: a flat `Box` of shared features and then a row for each action, built from cover.
    `structured`: a `Dict` with the time, the decision, the ambulance vector and the call vector.
    `docs/environments.md` lists both.

    ## Rewards
    -1 for each high-priority call that will be reached late, given when it is dispatched.
    The argument `objective` puts another cost in its place: `late`, `response`, `survival` or an
    `Objective`.

    ## Start
    Monday 00:00, with every ambulance at home. `reset` runs to the first decision.

    ## End
    Truncation after `days`. The last reward includes every call still open, served by the
    default rules.

    ## Info
    `action_mask`; `elapsed`, the minutes that the step took; `masked_action`, whether the action
    was replaced; and on the last step `measures`.

    ## Arguments
    `city` (default `generated-edmonton`), `rules` and `changes` as in a config, `days=14`,
    `observation="compact"`, `render_mode`, `shaping=False`. The vector form also takes
    `threads`.
    """

    task_name = "restrepo"


make_vector = RestrepoEnv.vector
