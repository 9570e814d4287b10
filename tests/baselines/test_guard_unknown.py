"""On an unknown graph in random order, whatever the policy does, the guard earns its floor."""

import copy
import math
from functools import cache
from itertools import pairwise, permutations

import numpy as np
import pytest

import reference
import stochmatch_env as sm
from stochmatch_baselines import Greedy, Guarded, GuardedActions, RandomPolicy, ThresholdGreedy
from stochmatch_baselines.guard.unknown import episode, reserve
from stochmatch_baselines.guard.unknown.schedule import Schedule
from stochmatch_benchmark.policies import load_policy
from support import Single, env_of, small_graph


class Scripted(episode.Coins):
    """Follows a script of choices, and notes the chances of the first choice beyond it."""

    def __init__(self, key=None):
        self._rng = self

    def choose(self, chances):
        if len(Scripted.made) < len(Scripted.script):
            index = Scripted.script[len(Scripted.made)]
        else:
            index = next(i for i, chance in enumerate(chances) if chance > 1e-12)
        Scripted.made.append((index, chances))
        return index

    def toss(self, chance):
        return not self.choose([chance, 1 - chance])

    def pick(self, chances):
        return self.choose([*chances, 1 - sum(chances)])

    def order(self, count):
        orders = list(permutations(range(count)))
        return np.array(orders[self.choose([1 / len(orders)] * len(orders))])

    def round_each(self, amounts):
        """The real method, on one uniform draw from each stretch that gives another result."""
        stretches = list(pairwise(np.unique([0, 1, *(-np.cumsum(amounts % 1) % 1)])))
        low, high = stretches[self.choose([high - low for low, high in stretches])]
        self.random = lambda: (low + high) / 2
        return super().round_each(amounts)


def every_outcome(run):
    """What `run` returns, with its chance, for every way in which the guard's coins can fall."""
    scripts = [[]]
    while scripts:
        Scripted.script, Scripted.made = scripts.pop(), []
        result = run()
        made = Scripted.made
        for depth in range(len(Scripted.script), len(made)):
            start = [index for index, _ in made[:depth]]
            index, chances = made[depth]
            scripts += [[*start, i] for i, x in enumerate(chances) if i > index and x > 1e-12]
        yield result, math.prod(chances[index] for index, chances in made)


def lowest_value(graph, floor):
    """The exact expected weight of the worst policy that the guard allows.

    That policy knows the graph and all of the guard's past coins. The rules are written out here.
    """
    (p, w), (n, m) = reference.dense(graph), graph.shape

    def show(v, t, free, failed):
        budget = min(graph.patience[v], m) - len(failed)
        legal = [bool(budget and p[v, u] and free[u] and u not in failed) for u in range(m)]
        return sm.Observations.of(
            {
                "action_mask": np.array([*legal, 1], np.int8),
                "available": (free > 0).astype(np.int8),
                "stock": free,
                "probability": p[v].astype(np.float32),
                "weight": w[v].astype(np.float32),
                "arrivals_left": np.array([n - t]),
                "budget": np.array([budget]),
                "vertex": np.array([t]),
            }
        )

    def after(guard, method, *arguments):
        twin = copy.deepcopy(guard)
        return twin, getattr(twin, method)(*arguments)

    def arrival(guard, rows, free):
        total = 0.0
        for v in rows:
            shown = show(v, n - len(rows), free, ())
            alike = {}
            for (twin, _), chance in every_outcome(lambda x=shown: after(guard, "allowed", x)):
                (own,) = twin.episodes
                state = (
                    tuple(own.reserved),
                    tuple(own.claims),
                    own.balance,
                    tuple(own._spare_chance),
                )
                alike.setdefault(state, [twin, 0.0])[1] += chance
            for twin, chance in alike.values():
                total += chance / len(rows) * turn(twin, rows - {v}, free, v, ())
        return total

    def turn(guard, rows, free, v, failed):
        shown = show(v, n - len(rows) - 1, free, failed)
        if failed and not shown.action_mask[0, :-1].any():
            return arrival(guard, rows, free)
        values = {}
        for wanted in range(m + 1):
            twin, (u,) = after(guard, "settle", shown, [wanted])
            if u == m and u not in values:
                values[u] = arrival(twin, rows, free)
            elif u not in values:
                assert shown.action_mask[0, u]
                found = w[v, u] + arrival(twin, rows, free - (np.arange(m) == u))
                missed = turn(twin, rows, free, v, (*failed, u)) if p[v, u] < 1 else 0
                values[u] = p[v, u] * found + (1 - p[v, u]) * missed
        return min(values.values())

    briefing = sm.Problem(graph, known=False).briefing
    starts = every_outcome(lambda: reserve.Reserve(briefing, np.zeros(1, np.uint64), floor))
    return sum(x * arrival(guard, set(range(n)), graph.capacity.copy()) for guard, x in starts)


@pytest.fixture
def exactly(monkeypatch):
    """Scripted coins, and each LP solved once."""
    solve = episode.solve_so_far
    solved = {}

    def solve_once(rows, order, capacity, rules):
        key = *(x.tobytes() for x in rows.select(order)), capacity.tobytes()
        if key not in solved:
            solved[key] = solve(rows, order, capacity)[0]
        return solved[key], int(order.argmax())

    monkeypatch.setattr(reserve, "Coins", Scripted)
    monkeypatch.setattr(episode, "solve_so_far", solve_once)


GRAPHS = {
    "one prize": sm.StochasticGraph(np.ones((4, 1)), [[1], [2], [3], [10_000]]),
    "equal rows": sm.StochasticGraph(np.ones((3, 1))),
    "unlikely": sm.StochasticGraph([[0.5], [0.9], [0.1]], [[3], [1], [900]]),
    "patient": sm.StochasticGraph([[0.5, 0.4], [1, 0], [0.2, 0.7]], [[9, 5], [1, 0], [70, 20]], 2),
    "stock": sm.StochasticGraph([[1], [0.8], [1]], [[1], [50], [900]], capacity=2),
}


@cache
def bound_of(name):
    return reference.written_out_lp(sm.Problem(GRAPHS[name]))


@pytest.mark.slow
@pytest.mark.parametrize("floor", [0.08, 0.25, 0.45])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_worst_policy_earns_the_floor(exactly, name, floor):
    assert lowest_value(GRAPHS[name], floor) >= floor * bound_of(name)


def test_the_floor_is_tight_on_one_prize(exactly):
    assert lowest_value(GRAPHS["one prize"], 0.25) < 0.251 * bound_of("one prize")


@pytest.mark.parametrize(
    ("method", "fault"),
    [
        ("held_back", lambda self: 0 * self.reserved),
        ("forced_probe", lambda self, legal: None),
    ],
    ids=["nothing is reserved", "the balance is not checked"],
)
def test_a_planted_fault_misses_the_floor(exactly, monkeypatch, method, fault):
    monkeypatch.setattr(episode.GuardedEpisode, method, fault)
    assert lowest_value(GRAPHS["one prize"], 0.25) < 0.2 * bound_of("one prize")


@pytest.mark.parametrize("n", [1, 2, 3, 10, 60, 5_000])
def test_a_schedule_has_just_its_floor_and_the_highest_is_about_1_over_e(n):
    highest = Schedule.safest(n).ratio(n)
    assert highest > (1 - 1e-4) / math.e
    assert highest >= max(Schedule(1, first, n).ratio(n) for first in range(1, n + 1))
    for floor in np.linspace(0, highest, 9):
        schedule = Schedule.for_floor(floor, n)
        assert schedule.ratio(n) == pytest.approx(floor)
        assert 0 <= schedule.share <= 1 <= schedule.first <= schedule.last <= n


def test_the_real_coins_rescue_greedy_from_one_prize():
    graph = sm.StochasticGraph(np.ones((8, 1)), [[1]] * 7 + [[1000]])
    problem = sm.Problem(graph, known=False)
    policies = {"greedy": Greedy(), "guarded": load_policy("guarded@0.35:greedy")}
    plain, guarded = sm.compare(policies, problem, 500).values()
    assert sm.guarantee_of(policies["guarded"], problem).ratio == 0.35
    assert plain.interval.high < 0.2
    assert guarded.interval.high > 0.35


def test_a_floor_of_0_changes_nothing():
    problem = sm.Problem(small_graph(), known=False)
    plain, guarded = (sm.evaluate(x, problem, 20) for x in (Greedy(), Guarded(Greedy(), floor=0)))
    np.testing.assert_array_equal(plain.values, guarded.values)


def test_batched_single_and_wrapper_all_agree():
    problem = sm.Problem(small_graph(), known=False)
    batched, single = (
        sm.evaluate(Guarded(each, floor=0.2), problem, 8).values
        for each in (ThresholdGreedy(), Single(ThresholdGreedy()))
    )
    np.testing.assert_array_equal(batched, single)

    def first_allowed(observation):
        return observation["action_mask"].argmax()

    env = GuardedActions(env_of(problem, strict=True), floor=0.2)
    values = []
    for seed in (0, *[None] * 7):
        (observation, _), done = env.reset(seed=seed), False
        while not done:
            observation, _, done, _, info = env.step(first_allowed(observation))
            assert not info["overridden"]
        values.append(info["value"])
    assert sm.evaluate(Guarded(first_allowed, True, 0.2), problem, 8).values.tolist() == values


@pytest.mark.parametrize(
    ("arrivals", "floor", "message"),
    [(sm.Adversarial(), 0.1, "needs random order"), (sm.RandomOrder(), 0.5, "highest is 0.4")],
)
def test_a_floor_that_cannot_be_proved_is_refused(arrivals, floor, message):
    problem = sm.Problem(small_graph(), arrivals, known=False)
    guarded = Guarded(RandomPolicy(), floor=floor)
    assert sm.guarantee_of(guarded, problem) is None
    with pytest.raises(sm.SettingError, match=message):
        sm.evaluate(guarded, problem, 1)
