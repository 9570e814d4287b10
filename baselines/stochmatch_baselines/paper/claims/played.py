"""The claims that are played, each on a graph where the nearest wrong algorithm fails it.

The figures are worked out by hand from the paper's definitions, and not by this package.
"""

import math
from collections.abc import Iterator

import numpy as np

from stochmatch_baselines.greedy import Greedy
from stochmatch_baselines.paper.claims.claim import ONE_MINUS_1_OVER_E, Claim
from stochmatch_baselines.paper.known_graph import KnownGraph, KnownGraphThreshold, KnownIID
from stochmatch_baselines.paper.unknown_graph import UnknownGraph
from stochmatch_env import IID, Adversarial, Problem, StochasticGraph, evaluate, examples
from stochmatch_env.evaluation.policy import PolicyLike

_EPISODES = 100_000
_STANDARD_ERRORS = 4

# The LP has row 0 probe u0, and row 1 probe u0 and then u1. Were u0 skipped once it is taken, u1
# would be found more often than the LP says.
_SHARED_FIRST_CHOICE = StochasticGraph([[0.5, 0], [0.5, 1]], [2, 1], 2)


def played_claims() -> Iterator[Claim]:
    for group in (_rules, _known_graph, _threshold, _known_iid, _unknown_graph):
        yield from group()


def _rules() -> Iterator[Claim]:
    def first_legal(observation: dict[str, np.ndarray]) -> int:
        return int(observation["action_mask"].argmax())

    problem = Problem(StochasticGraph([[0.5] * 3], patience=2))
    yield _earns("patience ends a turn", 0.75, first_legal, problem, 4_000)
    problem = Problem(StochasticGraph([[1, 1]], [1, 2], patience=2))
    yield _earns("an edge that is found is kept", 1, first_legal, problem, 10)
    problem = Problem(StochasticGraph([[0.5]]), IID(n_arrivals=2))
    yield _earns("new edges at each arrival, one match", 0.75, Greedy(), problem)
    problem = Problem(StochasticGraph(np.ones((3, 1)), [[1], [2], [6]]))
    yield _earns("random order is uniform", 3, Greedy(), problem)
    # By weight, and not by p·w; and not simply the heaviest two.
    yield _earns("the oracle's list", 3.36, Greedy(), Problem(examples.noncommittal_gap()))


def _known_graph() -> Iterator[Claim]:
    policy = KnownGraph()
    problem = Problem(_SHARED_FIRST_CHOICE, Adversarial())
    yield _earns("KnownGraph does not adapt", 2 * 0.75 + 0.5, policy, problem)
    problem = Problem(StochasticGraph([[1, 1], [1, 0]], [1.01, 1]), Adversarial())
    yield _keeps("KnownGraph, where greedy gets 1/2", ONE_MINUS_1_OVER_E, policy, problem)
    problem = Problem(examples.single_offline(20), Adversarial())
    yield _earns("KnownGraph, where 1 − 1/e is tight", 1 - 0.95**20, policy, problem)
    problem = Problem(examples.two_arrivals(0.1))
    value = (1 + 3 * 0.1 - 0.1**2) / 2
    yield _earns("KnownGraph, where 1/2 is tight", value, policy, problem)


def _threshold() -> Iterator[Claim]:
    policy = KnownGraphThreshold()
    problem = Problem(examples.two_arrivals(0.02))
    yield _keeps("the threshold, on two-arrivals", ONE_MINUS_1_OVER_E, policy, problem)

    # c_u is 5, so the edge of weight 1 is probed from time 1 + ln(4/5) on. Unless it comes first,
    # it needs the other to fail. With times t / n its chance would be 1/8, or 0.
    late = -math.log(4 / 5)
    problem = Problem(StochasticGraph([[0.5], [0.5]], [[9], [1]]))
    taken = evaluate(policy, problem, _EPISODES).values == 1
    yield _mean("the threshold's times are uniform", (late + late**2 / 2) / 4, taken)

    # Row 1 lists u0, which is nearly always too light, and then u1.
    problem = Problem(StochasticGraph([[0.1, 0], [0.9, 1]], [[1_000, 0], [2, 1.9]], 2))
    reached = np.isclose(evaluate(policy, problem, _EPISODES).values % 1_000, 1.9)
    yield _mean("a coin stands in for a light edge", 0.1, reached)


def _known_iid() -> Iterator[Claim]:
    policy = KnownIID()
    problem = Problem(_SHARED_FIRST_CHOICE, IID())
    yield _earns("KnownIID does not adapt", 2 * 0.75 + (1 - 0.75**2), policy, problem)
    # The LP takes half a match from each row, so it passes on most of the common one.
    problem = Problem(StochasticGraph([[1], [1]], [[10], [1]]), IID([0.5, 19.5]))
    yield _earns("KnownIID, where 1 − 1/e is tight", 5.5 * (1 - 0.95**20), policy, problem)


def _unknown_graph() -> Iterator[Claim]:
    """On the secretary graph, the guarantee at a finite n is met with equality."""
    policy = UnknownGraph()
    for n, watched in ((3, 1), (8, 2), (25, 9)):
        chance = watched / n * sum(1 / t for t in range(watched, n))
        problem = Problem(examples.secretary(n), known=False)
        yield _earns(f"UnknownGraph on secretary, n = {n}", chance, policy, problem, 2_000)
    # It watches 2 of 6 equal arrivals. An LP that slighted the newest would match nobody.
    problem = Problem(StochasticGraph(np.ones((6, 1))), known=False)
    yield _earns("UnknownGraph on equal arrivals", 1 - 2 / 6, policy, problem, 2_000)


def _earns(
    what: str, weight: float, policy: PolicyLike, problem: Problem, episodes: int = _EPISODES
) -> Claim:
    return _mean(what, weight, evaluate(policy, problem, episodes).values)


def _keeps(what: str, ratio: float, policy: PolicyLike, problem: Problem) -> Claim:
    result = evaluate(policy, problem, _EPISODES)
    return _mean(what, ratio, result.values / result.bound)._replace(at_least=True)


def _mean(what: str, expected: float, values: np.ndarray) -> Claim:
    error = values.std() / math.sqrt(len(values))
    tolerance = max(float(_STANDARD_ERRORS * error), 1e-6)
    return Claim(f"played: {what}", expected, float(values.mean()), tolerance)
