"""What a policy is shown: one observation as a dict, or a batch of them as arrays."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from stochmatch_env.checks import frozen
from stochmatch_env.compiling import inlined
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_COUNT, MAX_WEIGHT
from stochmatch_env.model.rules import COSTS, DURATIONS, LEAVING, NEVER, OFFLINE_PATIENCE

Observation = dict[str, np.ndarray]
RETURNS_SHOWN = 8
"""How many returns of each offline vertex an observation has room for."""
RUNNING_COUNTS = ("arrived", "matches", "expected_matches")
"""The entries that an observation has only if the problem has a forecast."""


class Observations(NamedTuple):
    """What a `BatchPolicy` sees at one step: an observation for each episode of a batch.

    Every field is an array whose first axis is the episode. An episode that is over has no arrivals
    left and no edges. If the problem has a forecast, the probabilities are the forecast's.

    `arrived`, `matches` and `expected_matches` are running counts, by which a policy can tell how
    wrong a forecast is. They have no columns if the problem has no forecast. Each of the last five
    fields has none unless the graph has its rule.

    Attributes:
        action_mask: 1 where an action is legal and 0 elsewhere, with shape (batch, n_offline + 1).
            Action u probes offline vertex u, and the last action passes.
        arrivals_left: how many arrivals remain, counting the current one, with shape (batch, 1).
        available: 1 where an offline vertex can still be matched and 0 elsewhere, with shape
            (batch, n_offline).
        budget: how many more probes the current arrival allows, with shape (batch, 1). It is never
            above n_offline. With costs, it is instead what the arrival can still spend.
        probability: the probability of the current arrival's edge to each offline vertex, or 0 if
            there is none, with shape (batch, n_offline).
        vertex: the current arrival's row, with shape (batch, 1). It is n_online if the arrival is
            no row of the graph, as in a period in which nobody comes. If the graph is unknown, it
            is the number of earlier arrivals instead.
        weight: the weight of the current arrival's edge to each offline vertex, or 0 if there is
            none, with shape (batch, n_offline).
        degree: how many entries of `probability` are above 0, with shape (batch,).
        neighbours: the offline vertices at which `probability` is above 0, in rising order, so that
            a policy need not scan every column of a wide graph. Those of episode i are
            `neighbours[i, :degree[i]]`, and any later entries mean nothing.
        stock: the units that each offline vertex has left, with shape (batch, n_offline). It may
            have no columns if every capacity is 1, so it is safer to read `units`.
        arrived: how often each row has come so far, counting the current arrival, with shape
            (batch, n_online).
        matches: how many probes of each offline vertex have succeeded, with shape (batch,
            n_offline).
        expected_matches: how many successes the forecast expected, which is the sum of its
            probabilities over all probes of each offline vertex, with shape (batch, n_offline).
        cost: what a probe of each offline vertex would use up of the budget, or 0 if there is no
            edge, with shape (batch, n_offline).
        leaving: the chance that the arrival leaves after a refusal, with shape (batch, 1).
        refusals_left: how many more refusals would close each offline vertex, with shape (batch,
            n_offline). At 0 it is closed, and no longer `available`.
        duration: for how many periods a match with each offline vertex would take a unit away, or 0
            if there is no edge, with shape (batch, n_offline). It is never above n_arrivals.
        back_in: in how many periods the units that are away come back, with shape (batch, 8 ×
            n_offline). Each offline vertex in turn has 8 entries: its soonest returns, and then 0.
            Units that stay away to the end are left out.
    """

    action_mask: np.ndarray  # (batch, n_offline + 1)
    arrivals_left: np.ndarray  # (batch, 1), counting the one shown
    available: np.ndarray  # (batch, n_offline)
    budget: np.ndarray  # (batch, 1)
    probability: np.ndarray  # (batch, n_offline)
    vertex: np.ndarray  # (batch, 1); `n_online` if the arrival is no row of the graph
    weight: np.ndarray  # (batch, n_offline)
    degree: np.ndarray  # (batch,)
    neighbours: np.ndarray  # (batch, at least the degree), rising; the first `degree` count
    stock: np.ndarray = np.zeros((0, 0), np.int64)  # (batch, n_offline), or no columns: see `units`
    arrived: np.ndarray = np.zeros((0, 0), np.int64)  # (batch, n_online)
    matches: np.ndarray = np.zeros((0, 0), np.int64)  # (batch, n_offline)
    expected_matches: np.ndarray = np.zeros((0, 0), np.float32)  # (batch, n_offline)
    cost: np.ndarray = np.zeros((0, 0), np.int64)  # (batch, n_offline)
    leaving: np.ndarray = np.zeros((0, 0), np.float32)  # (batch, 1)
    refusals_left: np.ndarray = np.zeros((0, 0), np.int64)  # (batch, n_offline)
    duration: np.ndarray = np.zeros((0, 0), np.int64)  # (batch, n_offline)
    back_in: np.ndarray = np.zeros((0, 0), np.int32)  # (batch, RETURNS_SHOWN × n_offline)

    @property
    def units(self) -> np.ndarray:
        """The units that each offline vertex has left, with shape (batch, n_offline).

        This is `stock` if that has columns, and otherwise `available`, so it is right on every
        graph.
        """
        return self.stock if self.stock.shape[1] else self.available

    @classmethod
    def zeros(
        cls, batch: int, n_offline: int, stock: bool = False, rules: Collection[str] = ()
    ) -> "Observations":
        """Allocate a batch in which every entry is 0, and which has no running counts.

        :meta private:

        Args:
            batch: the number of episodes.
            n_offline: the number of offline vertices.
            stock: whether the field `stock` gets a column for each offline vertex.
            rules: those whose fields get columns.

        Returns:
            A batch of new, writeable arrays.
        """
        return cls(
            action_mask=np.zeros((batch, n_offline + 1), np.int8),
            arrivals_left=np.zeros((batch, 1), np.int64),
            available=np.zeros((batch, n_offline), np.int8),
            budget=np.zeros((batch, 1), np.int64),
            probability=np.zeros((batch, n_offline), np.float32),
            vertex=np.zeros((batch, 1), np.int64),
            weight=np.zeros((batch, n_offline), np.float32),
            degree=np.zeros(batch, np.int32),
            neighbours=np.zeros((batch, n_offline), np.int32),
            stock=np.zeros((batch, n_offline * stock), np.int64),
            arrived=np.zeros((batch, 0), np.int64),
            matches=np.zeros((batch, 0), np.int64),
            expected_matches=np.zeros((batch, 0), np.float32),
            cost=np.zeros((batch, n_offline * (COSTS in rules)), np.int64),
            leaving=np.zeros((batch, int(LEAVING in rules)), np.float32),
            refusals_left=np.zeros((batch, n_offline * (OFFLINE_PATIENCE in rules)), np.int64),
            duration=np.zeros((batch, n_offline * (DURATIONS in rules)), np.int64),
            back_in=np.zeros((batch, RETURNS_SHOWN * n_offline * (DURATIONS in rules)), np.int32),
        )

    def with_counts(self, n_online: int) -> "Observations":
        """Add the running counts that a problem with a forecast needs.

        :meta private:

        Args:
            n_online: the number of rows of the graph.

        Returns:
            A batch with new running counts that are all 0. It shares its other arrays with this
            one.
        """
        return self._replace(
            arrived=np.zeros((len(self.degree), n_online), np.int64),
            matches=np.zeros(self.available.shape, np.int64),
            expected_matches=np.zeros(self.available.shape, np.float32),
        )

    @classmethod
    def of(cls, observation: Observation) -> "Observations":
        """Turn one observation into a batch, so that a `BatchPolicy` can act on it.

        Args:
            observation: the dict that a `MatchingEnv` returns from `reset` or `step`.

        Returns:
            A read-only batch of one episode, which shares memory with the dict's arrays.
        """
        neighbours = observation["probability"].nonzero()[0].astype(np.int32)
        entries = observation | {"degree": np.array(len(neighbours), np.int32)}
        entries["neighbours"] = neighbours
        batch = _ABSENT_FROM_ONE.copy()
        for key in entries.keys() & cls._fields:
            batch[key] = view = entries[key][None]
            view.setflags(write=False)
        return cls(**batch)

    @classmethod
    def of_batch(cls, observations: Observation) -> "Observations":
        """Turn a vector environment's observations into a batch for a `BatchPolicy`.

        Args:
            observations: the dict that a `MatchingVectorEnv` returns from `reset` or `step`.

        Returns:
            A read-only batch with an episode for each environment, which shares memory with the
            dict's arrays.
        """
        has_edge = observations["probability"] > 0
        entries = {key: empty.reshape(len(has_edge), 0) for key, empty in _ABSENT.items()}
        entries |= observations
        entries["degree"] = has_edge.sum(axis=1, dtype=np.int32)
        entries["neighbours"] = np.argsort(~has_edge, axis=1, kind="stable").astype(np.int32)
        return cls._make([entries[key] for key in cls._fields]).view()

    def view(self) -> "Observations":
        """Protect the arrays from being written to, without copying them.

        :meta private:

        Returns:
            A batch of read-only views of the same memory.
        """
        views = Observations(*[array.view() for array in self])
        for array in views:
            array.setflags(write=False)
        return views

    def as_dict(self, index: int | slice | np.ndarray) -> Observation:
        """Copy one observation, or a part of the batch, into a dict such as environments return.

        Args:
            index: the position of one episode in the batch. A slice, a mask or an array of
                positions selects several, and keeps the batch axis.

        Returns:
            A dict from the fields' names to new arrays. It leaves out `degree`, `neighbours` and
            any field that has no columns.
        """
        observation = {
            "action_mask": self.action_mask[index].copy(),
            "arrivals_left": self.arrivals_left[index].copy(),
            "available": self.available[index].copy(),
            "budget": self.budget[index].copy(),
            "probability": self.probability[index].copy(),
            "vertex": self.vertex[index].copy(),
            "weight": self.weight[index].copy(),
        }
        for key in _ABSENT:
            if (batch := getattr(self, key)).size:
                observation[key] = batch[index].copy()
        return observation


_ABSENT = {key: empty.ravel() for key, empty in Observations._field_defaults.items()}
"""What stands for each entry that an observation may lack."""
_ABSENT_FROM_ONE = {key: frozen(empty[None], empty.dtype) for key, empty in _ABSENT.items()}


@inlined
def units_left(shown: Observations, i: int, u: int) -> int:
    """`shown.units[i, u]`, in a kernel."""
    return int(shown.stock[i, u]) if shown.stock.shape[1] else int(shown.available[i, u])


@inlined
def leaving_of(shown: Observations, i: int) -> float:
    """The chance that episode i's arrival leaves after a refusal, in a kernel."""
    return float(shown.leaving[i, 0]) if shown.leaving.shape[1] else 0.0


@inlined
def cost_of(shown: Observations, i: int, u: int) -> int:
    """What a probe of vertex u uses up of episode i's budget, in a kernel."""
    return int(shown.cost[i, u]) if shown.cost.shape[1] else 1


@inlined
def refusals_of(shown: Observations, i: int, u: int) -> int:
    """How many more refusals would close vertex u in episode i, in a kernel."""
    return int(shown.refusals_left[i, u]) if shown.refusals_left.shape[1] else NEVER


def observation_space(
    n_online: int,
    n_offline: int,
    n_arrivals: int,
    most_stock: int = 0,
    counts: bool = False,
    rules: Collection[str] = (),
) -> spaces.Dict:
    """The bounds depend on the counts alone, so they reveal nothing of an unknown graph."""
    entries: dict[str, Any] = {
        "action_mask": spaces.MultiBinary(n_offline + 1),
        "arrivals_left": spaces.Box(0, n_arrivals, (1,), np.int64),
        "available": spaces.MultiBinary(n_offline),
        "budget": spaces.Box(0, n_offline, (1,), np.int64),
        "probability": spaces.Box(0, 1, (n_offline,), np.float32),
        "vertex": spaces.Box(0, n_online, (1,), np.int64),
        "weight": spaces.Box(0, np.float32(MAX_WEIGHT), (n_offline,), np.float32),
    }
    if most_stock:
        entries["stock"] = spaces.Box(0, most_stock, (n_offline,), np.int64)
    if counts:
        entries["arrived"] = spaces.Box(0, n_arrivals, (n_online,), np.int64)
        entries["matches"] = spaces.Box(0, n_arrivals, (n_offline,), np.int64)
        entries["expected_matches"] = spaces.Box(0, n_arrivals, (n_offline,), np.float32)
    if COSTS in rules:
        entries["cost"] = spaces.Box(0, MAX_COUNT, (n_offline,), np.int64)
        entries["budget"] = spaces.Box(0, MAX_COUNT, (1,), np.int64)
    if LEAVING in rules:
        entries["leaving"] = spaces.Box(0, 1, (1,), np.float32)
    if OFFLINE_PATIENCE in rules:
        entries["refusals_left"] = spaces.Box(0, MAX_COUNT, (n_offline,), np.int64)
    if DURATIONS in rules:
        entries["duration"] = spaces.Box(0, n_arrivals, (n_offline,), np.int64)
        entries["back_in"] = spaces.Box(0, n_arrivals, (RETURNS_SHOWN * n_offline,), np.int32)
    return spaces.Dict(sorted(entries.items()))


def plain_width(space: spaces.Space[Any], wrapper: object) -> int:
    """The number of offline vertices, if the space still holds the environment's own entries."""
    found = space.spaces if isinstance(space, spaces.Dict) else {}
    if not all(key in found and found[key].dtype == each.dtype for key, each in _PLAIN.items()):
        raise InputError(
            f"{type(wrapper).__name__} needs the environment's own observations: put it inside any "
            "wrapper that changes them"
        )
    return spaces.flatdim(found["available"])


_PLAIN = observation_space(1, 1, 1)
