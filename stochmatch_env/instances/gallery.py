"""Named problems on which some policy does badly."""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from types import MappingProxyType

import numpy as np

from stochmatch_env.instances.examples import EXAMPLES
from stochmatch_env.instances.tasks import TASKS
from stochmatch_env.model.arrivals import IID, arrival_model
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem

FOUND = "found_graphs.json"


@cache
def hard_graphs() -> Mapping[str, Problem]:
    """Get a collection of small problems on which some policy does badly.

    Use them to test a policy of your own. There are three kinds:

    - The graphs of `examples`, in random order. They are named "complete", "order-gap",
      "single-offline", "two-arrivals", "noncommittal-gap" and "secretary".
    - Problems that were designed to mislead a heuristic. They are named "rare-arrival",
      "rare-edge", "one-arrival", "one-prize", "idle-vertices" and "impatient-row".
    - The problems that `worst_graph` found for the built-in policies. They are named
      "against-POLICY-SETTING", as in "against-greedy-iid". The name ends in "-online" if the search
      lowered the ratio to the online optimum, and not the ratio to LP-new.

    Returns:
        A read-only mapping from each name to its `Problem`.

    Example:
        >>> import stochmatch_env as sm
        >>> problem = sm.hard_graphs()["single-offline"]
        >>> problem.graph, problem.setting
        (StochasticGraph(30 × 1, 30 edges), 'random')
    """
    examples = {name: Problem(make()) for name, make in EXAMPLES.items()}
    return MappingProxyType(examples | _traps() | _found())


def _traps() -> dict[str, Problem]:
    graph = StochasticGraph
    late = [[1]] * 9 + [[1000]]
    return {
        # Small, sure weights tempt a policy to sell out before a prize that it will rarely see.
        "rare-arrival": Problem(graph([[0.01], [1]], [[1000], [0.7]], rates=[0.1, 29.9]), IID()),
        "rare-edge": Problem(graph([[0.01]] + [[1]] * 9, [[100]] + [[0.72]] * 9)),
        # Nothing comes later, so the best list is optimal, whatever the scales.
        "one-arrival": Problem(graph([[0.0054, 0.001, 0.027]], [[24, 1500, 0.0021]])),
        # Equal weights teach a threshold that lets them in. Idle vertices shorten the wait.
        "one-prize": Problem(graph(np.ones((30, 1)), [[1]] * 29 + [[1000]]), known=False),
        "idle-vertices": Problem(graph([[1, 0, 0, 0]] * 10, np.tile(late, 4)), known=False),
        "impatient-row": Problem(_with_impatient_row(TASKS["tiny-random"].problem("test").graph)),
    }


def _with_impatient_row(graph: StochasticGraph) -> StochasticGraph:
    """A heavy row that can never be matched, and so should change nothing."""
    row = np.ones(graph.n_offline)
    p = graph.probabilities.toarray()
    w = graph.weights.toarray()
    return StochasticGraph([*p, row], [*w, 1e4 * row], [*graph.patience, 0])


def _found() -> dict[str, Problem]:
    stored = json.loads(files(__package__).joinpath(FOUND).read_text("utf-8"))
    return {
        name: Problem(
            StochasticGraph(**each["graph"]), arrival_model(each["arrivals"]), each["known"]
        )
        for name, each in stored.items()
    }
