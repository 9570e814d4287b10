"""A policy's steps as a table, for analysis, imitation and offline RL."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stochmatch_env import luck
from stochmatch_env.checks import as_count
from stochmatch_env.evaluation.evaluating import as_problems
from stochmatch_env.evaluation.playing import at_once, run
from stochmatch_env.evaluation.policy import Policy, PolicyLike, as_policy
from stochmatch_env.evaluation.pricing import PricePolicy
from stochmatch_env.limits import check_memory
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.kernel import NO_PROBE
from stochmatch_env.rules.pool import Pool

Row = dict[str, Any]
_ROW_BYTES = 600
_OBSERVATION_BYTES = 1_200  # and 40 more for each offline vertex


def record(
    policy: PolicyLike,
    problem: Problem | Iterable[Problem],
    episodes: int = 1,
    seed: int = 0,
    *,
    observations: bool = False,
) -> list[Row]:
    """Play a policy and log every step, for analysis, imitation learning or offline RL.

    The episodes are those that `evaluate` plays with the same seed. Each step gives a dict with
    these keys:

    - `problem`, `episode` and `arrival` say where the step belongs. Each counts from 0.
    - `online` and `online_label` are the index and the label of the row that arrived, even if the
      graph is hidden from the policy. They are None in a period in which nobody came.
    - `action` is the action that the policy chose.
    - `offline` and `offline_label` are the index and the label of the vertex that was probed. They
      are None for a pass, and for an action that the mask forbade.
    - `probability` is that probe's chance of success as the policy saw it, or None with no probe.
    - `found` says whether the edge existed, and so was matched.
    - `weight` is the raw weight that the step earned, which is 0 without a match.
    - `invalid` says whether the mask forbade the action.
    - `price` is the bid price of the vertex that was probed, or None with no probe. Only the steps
      of a `PricePolicy` have this key.

    Args:
        policy: a `Policy`, a `BatchPolicy`, or a plain function from an observation to an action.
        problem: the problem to play, or several.
        episodes: the number of episodes to play on each problem.
        seed: fixes the episodes, and the random numbers that the policy is given.
        observations: whether to add the key `observation`, with what the policy saw before it chose
            the action. A `PricePolicy` also gets the key `prices`, an array with every offline
            vertex's price. `numpy.stack` turns either into arrays to train on.

    Returns:
        A dict for each step, in the order of problem, episode and step. `pandas.DataFrame` turns
        the list into a table.

    Raises:
        InputError: if an argument is invalid, the policy returns an action outside the action
            space, or the graph has numbers that are too small for float32 observations.
        SettingError: if the policy cannot run on the problem.
        TooLargeError: if the log would not fit in memory, or a problem is too large for the policy.

    Example:
        Two arrivals want the same offline vertex, and the first one gets it.

        >>> import stochmatch_env as sm
        >>> problem = sm.Problem(sm.StochasticGraph([[1.0], [1.0]], weights=5), sm.Adversarial())
        >>> def first_legal(observation):
        ...     return observation["action_mask"].argmax()
        >>> for step in sm.record(first_legal, problem):
        ...     print(step["online"], step["offline"], step["found"], step["weight"])
        0 0 True 5.0
        1 None False 0.0
    """
    policy = as_policy(policy)
    problems = as_problems(problem)
    episodes = as_count(episodes, "episodes")
    size = sum(
        each.n_arrivals
        * (_ROW_BYTES + observations * (_OBSERVATION_BYTES + 40 * each.graph.n_offline))
        for each in problems
    )
    check_memory(episodes * size, "this record", "Record fewer episodes at a time.")
    rows = []
    for index, each in enumerate(problems):
        check_observable(each)
        pool = Pool([each])
        batch = at_once(policy, each)
        for first in range(0, episodes, batch):
            numbers = np.arange(first, min(first + batch, episodes))
            played = Episodes.begun(pool, luck.stream(seed, index), numbers)
            for number, steps in enumerate(_steps_of(policy, played, observations), first):
                rows += [{"problem": index, "episode": number} | step for step in steps]
    return rows


def _steps_of(policy: Policy, episodes: Episodes, observations: bool) -> list[list[Row]]:
    """Play the episodes to their end, and give the steps of each."""
    graph = episodes.problem(0).graph
    online_labels = graph.online_labels
    offline_labels = graph.offline_labels
    steps: list[list[Row]] = [[] for _ in episodes.status]

    def step(actions: np.ndarray) -> None:
        playing = np.flatnonzero(episodes.status["playing"]).tolist()
        arrivals = episodes.status["arrival"].tolist()
        probabilities = episodes.shown.probability.copy()
        seen = {i: {"observation": episodes.shown.as_dict(i)} for i in playing if observations}
        prices = None
        if isinstance(policy, PricePolicy):
            prices = np.array(type(policy).prices(policy, episodes.shown.view()), float)
        episodes.step(actions)
        outcome = episodes.last_step
        for i in playing:
            v = int(episodes.state.order[i, arrivals[i]])
            u = int(outcome.probed[i])
            somebody = v < graph.n_online
            probed = u != NO_PROBE
            row = {
                "arrival": arrivals[i],
                "online": v if somebody else None,
                "online_label": online_labels[v] if somebody else None,
                "action": int(actions[i]),
                "offline": u if probed else None,
                "offline_label": offline_labels[u] if probed else None,
                "probability": float(probabilities[i, u]) if probed else None,
                "found": bool(outcome.found[i]),
                "weight": float(outcome.gained[i]),
                "invalid": bool(outcome.invalid[i]),
            }
            if prices is not None:
                row["price"] = float(prices[i, u]) if probed else None
                if observations:
                    row["prices"] = prices[i].copy()
            steps[i].append(row | seen.get(i, {}))

    run(policy, episodes, step)
    return steps
