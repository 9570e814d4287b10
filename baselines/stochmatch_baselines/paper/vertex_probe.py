"""VertexProbe and VertexProbe-S: draw a probe list for the arrival, and walk it."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from stochmatch_env import BatchPolicy, Briefing, Observations, Solution, luck
from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.evaluation.pricing import best_probe, oracle_for, turn_rules
from stochmatch_env.lp.lists import Lists
from stochmatch_env.lp.oracle import Oracle, still_there
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import leaving_of, units_left
from stochmatch_env.model.tracking import ArrivalTracker


class Turns(NamedTuple):
    """Each episode's plan for its current arrival."""

    probes: np.ndarray  # (batch, n_offline) the list, of offline vertices
    length: np.ndarray  # (batch,)
    coins: np.ndarray  # (batch,) this arrival's key: coin u is for offline vertex u
    contribution: np.ndarray  # (batch, n_offline) the paper's c_u, over the vertex's capacity
    threshold: np.ndarray  # (batch,) an edge lighter than this share of c_u is not probed
    reserve: np.ndarray  # (batch,) spare patience is spent at prices of this share of c_u


@inlined
def vertex_probe(shown: Observations, i: int, turns: Turns, simulate: bool) -> int:
    """The next action on episode i's list, or -1 if the list has run out.

    With a threshold of 0 this is VertexProbe, and otherwise VertexProbe-S. An entry that is taken
    or too light is not probed. The paper's analysis needs the later entries to be reached no more
    often for that, so a private coin stands in for the probe, and its success ends the turn. So
    does the arrival's leaving after such a probe, which the same coin stands in for.
    """
    for u in turns.probes[i, : turns.length[i]]:
        if (
            shown.available[i, u]
            and shown.weight[i, u] >= turns.threshold[i] * turns.contribution[i, u]
        ):
            if shown.action_mask[i, u]:  # if not, it was probed already and failed
                return u
        elif simulate and luck.uniform(turns.coins[i], u) < _chance_to_end(shown, i, u):
            return shown.available.shape[1]
    return -1


@inlined
def _chance_to_end(shown: Observations, i: int, u: int) -> float:
    leaving = leaving_of(shown, i)
    p = shown.probability[i, u]
    return 1 - still_there(p, leaving) if leaving > 0 else p


class ListPolicy(BatchPolicy):
    """Plans a list when a vertex arrives, and plays it by `vertex_probe`."""

    simulates = True
    """Whether a private coin stands in for an entry that is not probed, or it is just skipped."""
    uses_spare_patience = False

    @abstractmethod
    def plan(self, shown: Observations, arrived: np.ndarray) -> None:
        """Write each new arrival's probe list into `self.turns`, where it starts out empty.

        :meta private:

        Args:
            shown: the current observations of the batch.
            arrived: the indices of the episodes in which a vertex has just arrived.
        """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        wide = len(keys), briefing.n_offline
        self.briefing = briefing
        self.keys = keys
        self.turns = Turns(
            probes=np.zeros(wide, np.int32),
            length=np.zeros(len(keys), np.int64),
            coins=keys.copy(),
            contribution=np.zeros(wide),
            threshold=np.zeros(len(keys)),
            reserve=np.zeros(len(keys)),
        )
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)
        self._capacity = np.array(briefing.units, np.int64)
        self._worth = np.zeros(briefing.n_offline)

    def act_batch(self, shown: Observations) -> np.ndarray:
        arrived = self._tracker.update(shown)
        if len(arrived):
            _open_turns(shown, arrived, self.keys, self.briefing.n_arrivals, self.turns)
            self.plan(shown, arrived)
        actions = np.empty(len(self.keys), np.int64)
        # A matcher's stranger has no list, and so only spare patience.
        spare = self.uses_spare_patience | (shown.vertex[:, 0] == self.briefing.n_online)
        memory = self._worth, oracle_for(shown)
        _walk(
            shown,
            self.turns,
            self.simulates,
            spare,
            self._capacity,
            *memory,
            actions,
            turn_rules(shown),
        )
        return actions

    def draw_lists(self, solution: Solution, episodes: np.ndarray, rows: np.ndarray) -> None:
        """Draw a probe list for each of some episodes, with the chances that the LP chose.

        :meta private:

        Args:
            solution: the solution of LP-new to draw from.
            episodes: the indices of the episodes that need a list.
            rows: for each of those episodes, its arrival's row in the solution.
        """
        _draw_lists(solution.lists, solution.edges, solution.rates, episodes, rows, self.turns)


class Adaptive:
    """Mixed into one of the paper's algorithms: skip what is not probed, and use spare patience.

    Once the LP's list has run out, the best list at prices (1 − e^(t/n − 1))·c_u follows it. With
    stock, c_u is shared between the units that are left.
    """

    simulates = False
    uses_spare_patience = True


@kernel
def _open_turns(
    shown: Observations, arrived: np.ndarray, keys: np.ndarray, n_arrivals: int, turns: Turns
) -> None:
    for i in arrived:
        left = shown.arrivals_left[i, 0]
        turns.length[i] = 0
        turns.coins[i] = luck.derive(keys[i], left)
        turns.reserve[i] = -np.expm1((1 - left) / n_arrivals)


@kernel
def _draw_lists(
    lists: Lists,
    edges: Edges,
    rates: np.ndarray,
    episodes: np.ndarray,
    rows: np.ndarray,
    turns: Turns,
) -> None:
    for index, i in enumerate(episodes):
        v = rows[index]
        if v == len(rates):
            continue
        draw = luck.uniform(turns.coins[i], turns.probes.shape[1]) * rates[v]
        j = np.searchsorted(lists.online, v)
        while j < len(lists.online) and lists.online[j] == v and draw >= 0:
            draw -= lists.mass[j]
            j += 1
        if draw < 0:  # what is left of the row's rate is its chance to pass
            for e in lists.edge[lists.start[j - 1] : lists.start[j]]:
                turns.probes[i, turns.length[i]] = edges.offline[e]
                turns.length[i] += 1


@kernel
def _walk(
    shown: Observations,
    turns: Turns,
    simulate: bool,
    spare: np.ndarray,
    capacity: np.ndarray,
    worth: np.ndarray,
    oracle: Oracle,
    actions: np.ndarray,
    ruled: bool | None,
) -> None:
    """Each episode's next action: by its list, and then by any spare patience.

    `worth` is working memory, for c_u over the units that are left.
    """
    for i in range(len(actions)):
        actions[i] = vertex_probe(shown, i, turns, simulate)
        if actions[i] < 0 and spare[i]:
            for u in shown.neighbours[i, : shown.degree[i]]:
                worth[u] = turns.contribution[i, u] * capacity[u] / max(units_left(shown, i, u), 1)
            actions[i] = best_probe(shown, i, worth, turns.reserve[i], oracle, ruled)
        elif actions[i] < 0:
            actions[i] = shown.available.shape[1]
