"""A policy's steps as a table, for analysis, imitation and offline RL."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stochmatch_env import luck
from stochmatch_env.checks import as_count
from stochmatch_env.evaluation.evaluating import as_problems
from stochmatch_env.evaluation.playing import at_once, run
from stochmatch_env.evaluation.policy import Policy, PolicyLike, as_policy
from stochmatch_env.limits import check_memory
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.kernel import NO_PROBE
from stochmatch_env.rules.pool import Pool

Row = dict[str, Any]
_ROW_BYTES = 600
_OBSERVATION_BYTES = 1_200  # and 32 more for each offline vertex


def record(
    policy: PolicyLike,
    problem: Problem | Iterable[Problem],
    episodes: int = 1,
    seed: int = 0,
    *,
    observations: bool = False,
) -> list[Row]:
    """Play the episodes that `evaluate` would, and give a row for each step.

    | column | meaning |
    |---|---|
    | `problem`, `episode`, `arrival` | their numbers, from 0 |
    | `online`, `online_label` | the row that arrived, even on an unknown graph; None for nobody |
    | `action` | what the environment was given |
    | `offline`, `offline_label` | the vertex that was probed; None for a pass or a masked action |
    | `probability` | of that probe, as the policy was shown it |
    | `found` | whether the edge exists, and so was matched |
    | `weight` | what the step earned, in raw weight |
    | `invalid` | whether the action was masked |

    Args:
        problem: one, or several.
        episodes: on each problem.
        observations: add the column `observation`, with what the policy saw before the step.

    Returns:
        A list of dicts, episode after episode, which `pandas.DataFrame` takes.
    """
    policy = as_policy(policy)
    problems = as_problems(problem)
    episodes = as_count(episodes, "episodes")
    size = sum(
        each.n_arrivals
        * (_ROW_BYTES + observations * (_OBSERVATION_BYTES + 32 * each.graph.n_offline))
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
            steps[i].append(row | seen.get(i, {}))

    run(policy, episodes, step)
    return steps
