"""An adversary that searches for a small graph on which a policy does worst."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from stochmatch_baselines.adversary.scoring import SEARCH_STREAM, Scores
from stochmatch_baselines.adversary.space import Searchable, Space
from stochmatch_baselines.exact.online import online_optimum, optimum_is_quick
from stochmatch_env import (
    InputError,
    Problem,
    Result,
    lp_new,
    luck,
)
from stochmatch_env.atomic import write_text
from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.evaluating import simulate
from stochmatch_env.evaluation.parallel import run_jobs
from stochmatch_env.evaluation.policy import PolicyLike, as_policy, has_batched_form
from stochmatch_env.limits import check_limit
from stochmatch_env.model.arrivals import ArrivalModel, arrival_model, model_named
from stochmatch_env.notebooks import shown_progress

MAX_PAIRS = 10_000
YARDSTICKS: dict[str, Callable[[Problem], float]] = {
    "lp-new": lambda problem: lp_new(problem).upper_bound,
    "online": online_optimum,
}
_POPULATION = 20


@dataclass(frozen=True)
class WorstGraph:
    """The worst problem that `worst_graph` found for a policy, and how the policy does on it.

    Up to sampling error, the policy's ratio here is an upper bound on its competitive ratio. It is
    not a lower bound, since there may be worse graphs that the search did not find.

    Attributes:
        problem: the graph that was found, with its arrival model.
        result: the policy's result there, with control variates, on episodes that the search never
            saw. Its ratio is to LP-new, whatever the search measured against.
        exact: the policy's exact expected weight there, or None if that could not be computed.
        optimum: the `online_optimum` there, which is the expected weight of the best policy that
            knows the graph and any fixed order. It is None if it would take over about a second,
            unless the search measured against it.
    """

    problem: Problem
    result: Result
    exact: float | None
    optimum: float | None


class SearchInterrupted(KeyboardInterrupt):
    """Raised when Ctrl-C stops `worst_graph`, so that the search so far is not lost.

    It is a `KeyboardInterrupt`, so it stops the program unless you catch it.

    Attributes:
        found: the worst graph so far, measured on a tenth of the episodes that were asked for.
    """

    def __init__(self, found: WorstGraph) -> None:
        super().__init__("the worst graph so far is this exception's `found`")
        self.found = found


def worst_graph(
    policy: PolicyLike,
    arrivals: ArrivalModel | str = "random",
    shape: tuple[int, int] = (10, 3),
    seed: int = 0,
    *,
    known: bool = True,
    against: str = "lp-new",
    tries: int | None = None,
    episodes: int | None = None,
    n_jobs: int = 1,
    progress: Callable[[float], None] | None = None,
) -> WorstGraph:
    """Search for a small graph on which a policy does as badly as possible.

    Use it to look for a policy's weaknesses. The search varies the probabilities, the weights, the
    patience, and the arrival rates or order, to lower the policy's ratio. It runs differential
    evolution on graphs with no stock, which have a few kinds of online vertex, and edges to at most
    four offline vertices. A policy that survives the search may still do badly on another graph.

    Args:
        policy: a policy, or a function of the observation.
        arrivals: `Adversarial`, `RandomOrder` or `IID` arrivals with no order or rates, since the
            search chooses those; or the name "adversarial", "random" or "iid". Unless `IID` is
            given a number of arrivals, there are twice as many as online vertices.
        shape: the numbers of online and of offline vertices.
        seed: the seed of the search, and of the episodes on which its result is measured.
        known: whether the policy is told the graph.
        against: what the policy's expected weight is divided by: "lp-new" for the upper bound, or
            "online" for `online_optimum`. The second tells good policies apart better, since on
            some graphs none can come near LP-new. It takes exponential time, so keep the shape
            small.
        tries: about how many graphs to score. None means 6,000 for a `BatchPolicy`, 1,000 for a
            policy that plays one episode at a time, and 600 for a slow one, such as one that solves
            an LP at every arrival.
        episodes: the number of fresh episodes on which the worst graph is measured. None means
            20,000 for a `BatchPolicy`, and 2,000 for the other two kinds.
        n_jobs: the number of worker processes, or -1 for one per core. The result does not depend
            on it.
        progress: a function to call from time to time with the share of the search that is done,
            from 0 to 1.

    Returns:
        The worst problem found, and the policy's result on it.

    Raises:
        InputError: if an argument is not valid, such as arrivals that are time-varying, or that
            come with an order or rates.
        SettingError: if the policy does not run in this setting.
        TooLargeError: if the shape has over 10,000 pairs of vertices, or if `against` is "online"
            and the shape is too large for `online_optimum`.
        SearchInterrupted: in place of a `KeyboardInterrupt`, once any graph has been scored.

    Example:
        `Greedy` gives its one offline vertex to the first of ten arrivals that wants it. If all
        want it and only one is heavy, it earns about a tenth of the bound.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import Greedy, worst_graph
        >>> found = worst_graph(Greedy(), sm.RandomOrder(), shape=(10, 1), tries=300)
        >>> print(f"{found.result.ratio:.1f}")
        0.1
    """
    policy = as_policy(policy)
    spaces = _spaces(arrivals, known, shape)
    if against not in YARDSTICKS:
        raise unknown_name(against, "yardstick", YARDSTICKS)
    default_tries, each, default_episodes = _effort(policy, known)
    tries = as_count(default_tries if tries is None else tries, "tries")
    episodes = as_count(default_episodes if episodes is None else episodes, "episodes")
    rng = np.random.default_rng(stream := luck.stream(seed, SEARCH_STREAM))
    trials = [spaces[0].problem(rng.random(spaces[0].dimension)) for _ in range(8)]
    scores = Scores(policy, trials, stream, each, each)

    again = Scores(policy, trials, luck.stream(seed, SEARCH_STREAM + 1), 10 * each, episodes)

    def measured(problem: Problem, episodes: int) -> WorstGraph:
        result = simulate(policy, problem, episodes, seed, control_variates=True)
        is_quick = optimum_is_quick(Problem(problem.graph, problem.arrivals))
        optimum = online_optimum(problem) if is_quick or against == "online" else None
        return WorstGraph(problem, result, again.exact(problem), optimum)

    shares = np.sqrt([space.dimension for space in spaces])
    shares /= shares.sum()
    ratio = partial(_ratio, scores, against)
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        notes = [Path(folder, f"{index}.json") for index in range(len(spaces))]
        jobs = [
            partial(_evolve, ratio, space, round(share * tries), child, note)
            for space, share, child, note in zip(
                spaces, shares, rng.spawn(len(spaces)), notes, strict=True
            )
        ]
        try:
            finalists = _finalists(jobs, shares, n_jobs, progress)
            # The search has fitted the luck of its episodes, so its best few are scored on others.
            return measured(min(finalists, key=partial(_ratio, again, against)), episodes)
        except KeyboardInterrupt:
            if (problem := _lowest_noted(spaces, notes)) is None:
                raise
            raise SearchInterrupted(measured(problem, max(episodes // 10, 1))) from None


def _finalists(
    jobs: Sequence[Callable[[], list[Problem]]],
    shares: np.ndarray,
    n_jobs: int,
    progress: Callable[[float], None] | None,
) -> list[Problem]:
    """What the jobs found, in their own order. `shares` are of the work."""
    found: dict[int, list[Problem]] = {}
    with shown_progress("searching", 1) as advance:
        for index, problems in run_jobs(jobs, n_jobs):
            found[index] = problems
            advance(shares[index])
            if progress:
                progress(float(shares[list(found)].sum()))
    return [problem for index in sorted(found) for problem in found[index]]


def _lowest_noted(spaces: list[Space], notes: list[Path]) -> Problem | None:
    noted = [
        (json.loads(note.read_text()), space)
        for note, space in zip(notes, spaces, strict=True)
        if note.exists()
    ]
    if not noted:
        return None
    lowest, space = min(noted, key=lambda pair: pair[0]["ratio"])
    return space.problem(np.array(lowest["point"]))


def searchable_model(arrivals: ArrivalModel | str, **options: Any) -> ArrivalModel:
    """The model, or the one of that name with these options, if graphs can be searched under it."""
    kind = model_named(arrivals) if isinstance(arrivals, str) else type(arrivals)
    if not issubclass(kind, Searchable):
        raise InputError(
            f"the search has no {getattr(kind, 'name', 'such')} arrivals: use adversarial, random "
            "or iid"
        )
    return arrival_model(arrivals, **options) if isinstance(arrivals, str) else arrivals


def _spaces(arrivals: ArrivalModel | str, known: bool, shape: tuple[int, int]) -> list[Space]:
    """The largest first, so that workers finish together."""
    model = searchable_model(arrivals)
    if model.as_options().keys() - {"n_arrivals"}:
        raise InputError("the search chooses the order and the rates: give arrivals without them")
    if np.shape(shape) != (2,):
        raise InputError(f"shape must be (online vertices, offline vertices), not {shape!r}")
    n = as_count(shape[0], "the online vertices")
    m = as_count(shape[1], "the offline vertices")
    check_limit(n * m, MAX_PAIRS, "pairs of vertices for a search", "Small graphs make good traps.")
    sizes = (min(m, 4) + 1, min(m, 4)), (3, 2), (2, 2), (3, 1), (2, 1), (2, 1)
    return [Space(model, known, (n, m), min(kinds, n), min(columns, m)) for kinds, columns in sizes]


def _effort(policy: PolicyLike, known: bool) -> tuple[int, int, int]:
    """The graphs to try, the episodes to score each by, and those to report on."""
    if is_slow(policy, known):
        return 600, 20, 2_000
    return (6_000, 200, 20_000) if has_batched_form(policy) else (1_000, 50, 2_000)


def _evolve(
    ratio: Callable[[Problem], float],
    space: Space,
    tries: int,
    rng: np.random.Generator,
    note: Path,
) -> list[Problem]:
    """The three lowest of the last generation.

    The lowest so far is kept in the file `note`, since an interrupted worker returns nothing.
    """
    from scipy.optimize import differential_evolution

    lowest_ratio = np.inf

    def score(point: np.ndarray) -> float:
        nonlocal lowest_ratio
        if (value := ratio(space.problem(point))) < lowest_ratio:
            lowest_ratio = value
            write_text(note, json.dumps({"ratio": value, "point": point.tolist()}))
        return value

    size = int(np.clip(tries // 4, 5, _POPULATION))
    try:
        found = differential_evolution(
            score,
            [(0, 1)] * space.dimension,
            init=rng.random((size, space.dimension)),
            maxiter=max(tries // size - 1, 0),
            tol=0,
            atol=-1,  # go on even if all score the same, as they do until a trap is found
            recombination=0.9,
            polish=False,
            rng=rng,
        )
    except RuntimeError as error:  # SciPy puts its own in place of a policy's ValueError
        raise error.__cause__ or error from None
    lowest = np.argsort(found.population_energies, kind="stable")[:3]
    return [space.problem(point) for point in found.population[lowest]]


def _ratio(scores: Scores, against: str, problem: Problem) -> float:
    bound = YARDSTICKS[against](problem)
    return scores(problem) / bound if bound else 2.0  # a graph with no edge is no trap
