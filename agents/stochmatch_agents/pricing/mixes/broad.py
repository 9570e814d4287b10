"""The broad mix that `learned-2` was trained on. All of it is generated."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stochmatch_agents.pricing.mixes.graphs import any_demand, any_graph, between, few_kinds
from stochmatch_baselines.adversary.space import Space
from stochmatch_env import (
    IID,
    TASKS,
    Adversarial,
    Problem,
    RandomOrder,
    StochasticGraph,
    Task,
    families,
)
from stochmatch_env.model.arrivals import ArrivalModel

_FEWEST_ALIKE = 6  # a batch costs little more than one episode, and wide graphs need the variety


@dataclass(frozen=True)
class Mix(Task):
    """Problems of any size, structure and arrival model. `family` and `arrivals` are not used."""

    def problem(self, split: str, index: int = 0) -> Problem:
        return self.alike(self.generator(split, index), 1)[0]

    def alike(self, rng: np.random.Generator, most: int) -> list[Problem]:
        """Some problems of which a policy would be told the same, but for a known graph."""
        widths = [0.5, 0.28, 0.22] if self.known else [0.35, 0.3, 0.35]
        low, high = [(1, 12), (12, 60), (60, 600)][rng.choice(3, p=widths)]
        m = round(between(rng, low, high))
        top = round(between(rng, 2, np.clip(300 / m, 2.1, 30)))
        capacity = rng.integers(1, top + 1, m) if rng.random() < 0.2 else np.ones(m, int)
        n = int(np.clip(capacity.sum() * between(rng, 0.5, 8 if m < 60 else 3.5), 2, 900))
        rows, arrivals = _any_arrivals(rng, n, m)
        count = min(max(6_000 // (n * min(m, 20)), _FEWEST_ALIKE), most)
        graphs = [any_graph(rng, (rows, m), capacity) for _ in range(count)]
        if isinstance(arrivals, Adversarial):
            return [Problem(each, self._any_order(rng, each), self.known) for each in graphs]
        return [Problem(each, arrivals, self.known) for each in graphs]

    def _any_order(self, rng: np.random.Generator, graph: StochasticGraph) -> Adversarial:
        """Row order, or roughly by weight. An adversary who faces a known graph starts light."""
        if rng.random() < 0.5:
            return Adversarial()
        heaviest = np.log(graph.weights.toarray().max(axis=1) + 1e-300)
        sign = 1 if self.known else rng.choice([1, -1])
        return Adversarial(
            np.argsort(sign * heaviest + rng.normal(0, between(rng, 0.05, 2), len(heaviest)))
        )


@dataclass(frozen=True)
class Traps(Task):
    """Tiny problems with extreme numbers. Half are from the space that `worst_graph` searches."""

    def problem(self, split: str, index: int = 0) -> Problem:
        rng = self.generator(split, index)
        models: list[IID | RandomOrder | Adversarial] = [IID(), RandomOrder(), Adversarial()]
        model = models[rng.choice(3, p=[0.45, 0.4, 0.15])]
        if rng.random() < 0.5:
            shape, kinds, columns = (int(rng.integers(4, 11)), 3), *rng.integers((2, 1), (5, 4))
            space = Space(model, self.known, shape, int(kinds), int(columns))
            return space.problem(rng.random(space.dimension))
        n = round(between(rng, 2, 60))
        graph, rates = few_kinds(rng, n)
        if isinstance(model, IID):
            return Problem(graph, IID(rates, n), self.known)
        rows = np.repeat(range(len(rates)), np.ceil(rates / 2).astype(int))
        p, w = (each.toarray()[rows] for each in (graph.probabilities, graph.weights))
        return Problem(StochasticGraph(p, w, graph.patience[rows]), model, self.known)


def _any_arrivals(rng: np.random.Generator, n: int, m: int) -> tuple[int, ArrivalModel]:
    """The number of rows, and how about n of them arrive."""
    kind = rng.integers(10)
    types = int(np.clip(n * between(rng, 0.1, 1.5), 2, 800))
    if kind < 6:
        return n, RandomOrder() if kind < 5 else Adversarial()
    if kind < 9 or m > 30:
        return types, IID(rng.lognormal(0, rng.choice([0, 1.0]), types), n)
    return min(types, 20), any_demand(rng, min(types, 20), int(1.5 * n))


def _in_any_unit(task: Task, rng: np.random.Generator) -> StochasticGraph:
    """Without these, the agent would know the task's family only by the scale of its weights."""
    graph = task.problem("train", int(rng.integers(2**40))).graph
    weights = graph.weights * between(rng, 1e-4, 1e4)
    return StochasticGraph(graph.probabilities, weights, graph.patience)


# They are listed by name, since a stored run can only resume on the mix that it began with.
_TASK_NAMES = (
    *("uniform-iid", "heavy-tail-iid", "heavy-tail-random", "spatial-random"),
    *("triangular-adversarial", "heavy-tail-unknown", "uniform-unknown", "tiny-random"),
    *("large-random", "trend-unknown", "popularity-unknown", "rare-prize-iid"),
    *("clustered-random", "searched-adversarial", "hotel-time-varying"),
)
KNOWN_TASKS = [TASKS[name] for name in _TASK_NAMES if TASKS[name].known]
_UNKNOWN = [TASKS[name] for name in _TASK_NAMES if not TASKS[name].known]

# Each is drawn as often as it is listed.
BROAD_MIX = (
    *[Mix("mix", families.uniform, seed=201)] * 30,
    *[Mix("mix", families.uniform, known=False, seed=202)] * 18,
    *[Traps("traps", families.uniform, seed=203)] * 16,
    *[Traps("traps", families.uniform, known=False, seed=204)] * 2,
    *(task for task in KNOWN_TASKS for _ in range(4 if task.searched else 1)),
    *_UNKNOWN * 5,
    *[replace(task, family=partial(_in_any_unit, task)) for task in _UNKNOWN] * 3,
)
