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
    evaluate,
    lp_new,
    luck,
)
from stochmatch_env.toolkit import (
    ArrivalModel,
    PolicyLike,
    arrival_model,
    as_count,
    as_policy,
    check_limit,
    has_batched_form,
    is_slow,
    model_named,
    run_jobs,
    shown_progress,
    unknown_name,
    write_text,
)

MAX_PAIRS = 10_000
YARDSTICKS: dict[str, Callable[[Problem], float]] = {
    "lp-new": lambda problem: lp_new(problem).upper_bound,
    "online": online_optimum,
}
_POPULATION = 20


@dataclass(frozen=True)
class WorstGraph:
    """The worst problem found, and the result there on episodes that the search never saw.

    Its ratio is an upper bound on the policy's competitive ratio, and nothing more.

    Attributes:
        exact: the policy's exact expected weight, where that can be found.
        optimum: the online optimum of a policy that knows the graph and any fixed order, if quick.
    """

    problem: Problem
    result: Result
    exact: float | None
    optimum: float | None


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped `worst_graph`. `found` is the worst graph so far, on fewer episodes."""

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
    """Search probabilities, weights, patience, and rates or order, for the lowest ratio.

    Differential evolution runs on graphs of a few kinds of row, from the simplest up. The result
    depends on the seed, and not on `n_jobs`.

    Args:
        arrivals: a model or its name. `IID()` means twice as many arrivals as rows.
        shape: online × offline vertices.
        known: whether the policy is told the graph.
        against: what the ratio is to: "lp-new", or "online" for the online optimum. That is told
            the graph and an adversary's order, and takes time to find, so keep the shape small.
        tries: the graphs to score. By default 6,000; 1,000 for a policy with no batched form, and
            600 for a slow one.
        episodes: fresh episodes for the report. By default 20,000, or 2,000 for those two kinds.
        progress: called with the share of the search that is done.

    Raises:
        SearchInterrupted: in place of a `KeyboardInterrupt`, once any graph has been scored.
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
        result = evaluate(policy, problem, episodes, seed, control_variates=True)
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
