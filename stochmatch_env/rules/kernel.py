"""The rules of the game, compiled, over a batch of episodes.

A step costs time in proportion to the arrival's degree, however wide the graph.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import luck
from stochmatch_env.compiling import entry, inlined, kernel, prefetch, record
from stochmatch_env.model.observation import Observations
from stochmatch_env.rules.table import DRAWS, EQUAL_DRAWS, RANDOM_ORDER, TIMED_DRAWS, Table

EPISODE = record(
    [
        ("stream", "u8"),  # from the seed
        ("begun", "i8"),  # the episodes of this stream so far
        ("states", "u8"),  # the key of this episode's edge states
        ("value", "f8"),  # the weight matched so far
        ("gained", "f8"),  # the weight matched by the last step
        ("problem", "i4"),
        ("arrival", "i4"),  # counted from 0
        ("first_edge", "u4"),  # the arrival's edges in the table
        ("end_edge", "u4"),
        ("legal", "i4"),  # how many probes the mask allows
        ("invalid", "?"),  # whether the last action was masked
        ("playing", "?"),
    ]
)


class State(NamedTuple):
    episodes: np.ndarray  # (batch,) of EPISODE
    order: np.ndarray  # (batch, n_arrivals) the rows, as they will arrive; `n_online` for nobody
    queue: np.ndarray  # (batch,) working memory
    shown: Observations  # all else that the rules need, the policy may see


@entry
def begin(
    table: Table, state: State, capacity: np.ndarray, which: np.ndarray, pooled: bool
) -> None:
    """Start the next episode of each stream in the mask `which`.

    It plays a random problem of the table if `pooled`, and else the one with its own index.
    `capacity` has a row per problem, and is read only if stock is shown.
    """
    for i in range(len(which)):
        if not which[i]:
            continue
        episode = state.episodes[i]
        key = luck.derive(episode.stream, episode.begun)
        episode.begun += 1
        episode.problem = int(luck.uniform(key, luck.GRAPH) * len(table.problems)) if pooled else i
        episode.states = luck.derive(key, luck.EDGE_STATES)
        episode.value, episode.gained, episode.arrival = 0.0, 0.0, 0
        episode.invalid, episode.playing = False, True

        problem = table.problems[episode.problem]
        _draw_order(table, problem, luck.derive(key, luck.ORDER), state.order[i])
        for u in range(state.shown.available.shape[1]):
            state.shown.available[i, u] = u < problem.n_offline
        for u in range(state.shown.stock.shape[1]):
            state.shown.stock[i, u] = capacity[episode.problem, u]
            state.shown.available[i, u] = capacity[episode.problem, u] > 0
        state.shown.action_mask[i, -1] = 1
        arrive(table, state, i, state.order[i, 0])


@entry
def step(table: Table, state: State, actions: np.ndarray, strict: bool) -> int:
    """Play one action in each episode that is under way, and return -1.

    If an action is outside the space, or masked when `strict`, change nothing and return its index.
    """
    mask = state.shown.action_mask
    for i in range(len(actions)):
        allowed = 0 <= actions[i] < mask.shape[1] and (not strict or mask[i, actions[i]] == 1)
        if not allowed and state.episodes[i].playing:
            return i

    # In three passes, since the processor overlaps cache misses only where it can predict branches.
    turns_over = 0
    for i in range(len(actions)):
        episode, u = state.episodes[i], actions[i]
        episode.gained, episode.invalid = 0.0, False
        if episode.playing:
            state.queue[turns_over] = i
            turns_over += play(table, state, i, u, edge_draw(episode.states, episode.arrival, u))
    _next_arrivals(table, state, turns_over)
    return -1


@inlined
def edge_draw(key: np.uint64, arrival: int, u: int) -> float:
    """The edge from that arrival to u exists if this is below its probability."""
    return luck.uniform(key, int(np.int64(arrival)) * 2**32 + u)


@entry
def step_with(table: Table, state: State, actions: np.ndarray, found: np.ndarray) -> None:
    """`step`, with each probe's outcome given. The actions must lie in the space."""
    turns_over = 0
    for i in range(len(actions)):
        if state.episodes[i].playing:
            state.queue[turns_over] = i
            turns_over += play(table, state, i, actions[i], 0.0 if found[i] else 1.0)
    _next_arrivals(table, state, turns_over)


@inlined
def _next_arrivals(table: Table, state: State, turns_over: int) -> None:
    for i in state.queue[:turns_over]:
        episode = state.episodes[i]
        episode.arrival += 1
        episode.playing = episode.arrival < table.problems[episode.problem].n_arrivals
        if episode.playing:
            _announce(table, state, i, state.order[i, episode.arrival])
        else:
            episode.first_edge = episode.end_edge
            state.shown.budget[i, 0] = state.shown.vertex[i, 0] = 0
            state.shown.arrivals_left[i, 0] = 0
    for i in state.queue[:turns_over]:
        _show_edges(table, state, i)


@inlined
def play(table: Table, state: State, i: int, action: int, draw: float) -> bool:
    """Apply an action, and say whether the arrival's turn is over.

    A probed edge exists if `draw` is below its probability.
    """
    episode, shown = state.episodes[i], state.shown
    if action == shown.available.shape[1]:
        return True

    shown.budget[i, 0] -= 1
    episode.invalid = shown.action_mask[i, action] == 0
    if not episode.invalid:
        shown.action_mask[i, action] = 0
        episode.legal -= 1
        # The rounded probability is at hand, and settles most failures without a search.
        if draw < np.float64(shown.probability[i, action]) + 1e-7:
            e = np.int64(episode.first_edge)
            while table.shown[e].offline != action:
                e += 1
            if draw < table.edges.probability[e]:  # commitment: an edge that is found is kept
                shown.available[i, action] = 0
                if shown.stock.shape[1]:
                    shown.stock[i, action] -= 1
                    shown.available[i, action] = shown.stock[i, action] > 0
                episode.gained = table.edges.weight[e]
                episode.value += episode.gained
                return True
    return (shown.budget[i, 0] <= 0) | (episode.legal == 0)


@kernel
def arrive(table: Table, state: State, i: int, v: int) -> None:
    """Show row v as the current arrival. Row `n_online` is nobody, who has no edges."""
    _announce(table, state, i, v)
    _show_edges(table, state, i)


@inlined
def _announce(table: Table, state: State, i: int, v: int) -> None:
    episode, shown = state.episodes[i], state.shown
    problem = table.problems[episode.problem]
    row, somebody = problem.first_row + v, v < problem.n_online
    episode.first_edge, episode.end_edge = table.edges.start[row], table.edges.start[row + somebody]
    prefetch(table.shown, episode.first_edge)
    prefetch(table.shown, episode.end_edge)
    shown.budget[i, 0] = min(table.edges.patience[row], problem.n_offline) if somebody else 0
    shown.arrivals_left[i, 0] = problem.n_arrivals - episode.arrival
    shown.vertex[i, 0] = v if problem.known else episode.arrival


@inlined
def _show_edges(table: Table, state: State, i: int) -> None:
    episode, shown = state.episodes[i], state.shown
    probability, weight, mask = shown.probability[i], shown.weight[i], shown.action_mask[i]
    neighbours, available = shown.neighbours[i], shown.available[i]
    if len(available) <= 32:  # wiping it whole is quicker than a loop of unpredictable length
        for u in range(len(available)):
            probability[u] = weight[u] = mask[u] = 0
    else:
        for u in neighbours[: shown.degree[i]]:
            probability[u] = weight[u] = mask[u] = 0

    edges = table.shown[episode.first_edge : episode.end_edge]
    patient, legal = shown.budget[i, 0] > 0, 0
    for j in range(len(edges)):
        u = neighbours[j] = edges[j].offline
        probability[u], weight[u] = edges[j].probability, edges[j].weight
        mask[u] = allowed = available[u] & patient
        legal += int(allowed)
    shown.degree[i], episode.legal = len(edges), legal


@inlined
def _draw_order(table: Table, problem: np.record, key: np.uint64, order: np.ndarray) -> None:
    first = problem.first_row
    if problem.model == RANDOM_ORDER:
        luck.shuffle(key, order[: problem.n_arrivals])
    elif problem.model == EQUAL_DRAWS:
        for t in range(problem.n_arrivals):
            order[t] = int(luck.uniform(key, t) * problem.n_online)
    elif problem.model == DRAWS:
        for t in range(problem.n_arrivals):
            draw = luck.uniform(key, t)
            v = table.guide[first + int(draw * problem.n_online)]
            while table.cumulative[first + v] <= draw:
                v += 1
            order[t] = v
    elif problem.model == TIMED_DRAWS:
        for t in range(problem.n_arrivals):
            period, draw = problem.first_chance + t * problem.n_online, luck.uniform(key, t)
            low, high = 0, problem.n_online
            while low < high:
                middle = (low + high) // 2
                if table.cumulative[period + middle] <= draw:
                    low = middle + 1
                else:
                    high = middle
            order[t] = low
    else:
        for t in range(problem.n_arrivals):
            order[t] = table.order[first + t]
