"""The rules of the game, compiled, over a batch of episodes.

A step costs time in proportion to the arrival's degree, however wide the graph.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import luck
from stochmatch_env.compiling import entry, inlined, kernel, prefetch, record_type
from stochmatch_env.model.arrivals.sampling import draw_sequence
from stochmatch_env.model.observation import Observations
from stochmatch_env.rules.table import Table

NO_PROBE = -1
ANY_PROBLEM = -1
_ROUNDING = 1e-7  # more than float32 can misstate a probability by

EPISODE = record_type(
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
        ("playing", "?"),
        # What the last step did. `Step` describes these.
        ("invalid", "?"),
        ("found", "?"),
        ("new_arrival", "?"),
        ("probed", "i4"),
    ]
)


class State(NamedTuple):
    """All that changes in a batch of episodes. Only `shown` may reach a policy."""

    episodes: np.ndarray  # (batch,) of EPISODE
    order: np.ndarray  # (batch, n_arrivals) the rows, as they will arrive; `n_online` for nobody
    units: np.ndarray  # (batch, n_offline) that are left. It is `shown.stock`, if that is shown
    true_probability: np.ndarray  # (batch, n_offline) of the arrival's edges, in float32
    queue: np.ndarray  # (batch,) working memory
    shown: Observations


@entry
def begin(
    table: Table, state: State, capacity: np.ndarray, which: np.ndarray, assigned: np.ndarray
) -> None:
    """Start the next episode of each stream in the mask `which`.

    Stream i plays the table's problem `assigned[i]`, or a random one if that is `ANY_PROBLEM`.
    `capacity` has a line for each problem.
    """
    for i in range(len(which)):
        if not which[i]:
            continue
        episode = state.episodes[i]
        key = luck.derive(episode.stream, episode.begun)
        episode.begun += 1
        episode.problem = assigned[i]
        if assigned[i] == ANY_PROBLEM:
            episode.problem = int(luck.uniform(key, luck.GRAPH) * len(table.problems))
        episode.states = luck.derive(key, luck.EDGE_STATES)
        episode.value = 0.0
        episode.arrival = 0
        episode.playing = True
        _clear_step(episode)

        _draw_order(table, episode.problem, luck.derive(key, luck.ORDER), state.order[i])
        units = state.units[i]
        available = state.shown.available[i]
        for u, count in enumerate(capacity[episode.problem]):
            units[u] = count
            available[u] = count > 0
        state.shown.action_mask[i, -1] = 1
        _clear_counts(state.shown, i)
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
    for i in range(np.uint64(len(actions))):
        episode = state.episodes[i]
        _clear_step(episode)
        if episode.playing:
            draw = edge_draw(episode.states, episode.arrival, actions[i])
            state.queue[turns_over] = i
            turns_over += apply_action(table, state, i, actions[i], draw)
    _next_arrivals(table, state, turns_over)
    return -1


@entry
def step_with(table: Table, state: State, actions: np.ndarray, found: np.ndarray) -> None:
    """`step`, with each probe's outcome given. The actions must lie in the space."""
    turns_over = 0
    for i in range(len(actions)):
        _clear_step(state.episodes[i])
        if state.episodes[i].playing:
            state.queue[turns_over] = i
            turns_over += apply_action(table, state, i, actions[i], 0.0 if found[i] else 1.0)
    _next_arrivals(table, state, turns_over)


@inlined
def edge_draw(key: np.uint64, arrival: int, u: int) -> float:
    """The edge from that arrival to u exists if this is below its probability."""
    return luck.uniform(key, int(np.int64(arrival)) * 2**32 + u)


@inlined
def apply_action(table: Table, state: State, i: int, action: int, draw: float) -> bool:
    """Apply an action, and say whether the arrival's turn is over.

    A probed edge exists if `draw` is below its true probability.
    """
    episode = state.episodes[i]
    shown = state.shown
    if action == state.units.shape[1]:  # a pass
        return True

    u = np.uint32(action)
    shown.budget[i, 0] -= 1
    episode.invalid = shown.action_mask[i, u] == 0
    if not episode.invalid:
        shown.action_mask[i, u] = 0
        episode.legal -= 1
        episode.probed = u
        counting = shown.matches.shape[1] > 0
        if counting:
            shown.expected_matches[i, u] += shown.probability[i, u]
        # The rounded probability is at hand, and settles nearly every probe without a cache miss.
        margin = np.float64(state.true_probability[i, u]) - draw
        if margin > -_ROUNDING:
            e = np.int64(episode.first_edge)
            while table.packed[e].offline != u:
                e += 1
            if margin > _ROUNDING or draw < table.edges.probability[e]:
                state.units[i, u] -= 1  # commitment: an edge that is found is kept
                shown.available[i, u] = state.units[i, u] > 0
                if counting:
                    shown.matches[i, u] += 1
                episode.found = True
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
def _clear_counts(shown: Observations, i: int) -> None:
    for v in range(shown.arrived.shape[1]):
        shown.arrived[i, v] = 0
    for u in range(shown.matches.shape[1]):
        shown.matches[i, u] = 0
        shown.expected_matches[i, u] = 0


@inlined
def _clear_step(episode: np.record) -> None:
    episode.gained = 0.0
    episode.invalid = False
    episode.found = False
    episode.new_arrival = False
    episode.probed = NO_PROBE


@inlined
def _next_arrivals(table: Table, state: State, turns_over: int) -> None:
    """Move on in the first so many episodes of `state.queue`."""
    shown = state.shown
    for i in state.queue[:turns_over]:
        episode = state.episodes[i]
        episode.arrival += 1
        episode.playing = episode.arrival < table.problems[episode.problem].n_arrivals
        if episode.playing:
            _announce(table, state, i, state.order[i, episode.arrival])
        else:
            episode.first_edge = episode.end_edge
            shown.budget[i, 0] = 0
            shown.vertex[i, 0] = 0
            shown.arrivals_left[i, 0] = 0
    for i in state.queue[:turns_over]:
        _show_edges(table, state, i)


@inlined
def _announce(table: Table, state: State, i: int, v: int) -> None:
    """All of `arrive` but the edges, which meanwhile are fetched from memory."""
    episode = state.episodes[i]
    shown = state.shown
    problem = table.problems[episode.problem]
    row = problem.first_row + v
    somebody = v < problem.n_online
    episode.new_arrival = True
    episode.first_edge = table.edges.start[row]
    episode.end_edge = table.edges.start[row + somebody]
    prefetch(table.packed, episode.first_edge)
    prefetch(table.packed, episode.first_edge + 4)  # the next line of the cache
    prefetch(table.packed, episode.end_edge)
    shown.budget[i, 0] = min(table.edges.patience[row], problem.n_offline) if somebody else 0
    shown.arrivals_left[i, 0] = problem.n_arrivals - episode.arrival
    shown.vertex[i, 0] = v if problem.known else episode.arrival
    if shown.arrived.shape[1] and somebody and problem.known:
        shown.arrived[i, v] += 1


@inlined
def _show_edges(table: Table, state: State, i: int) -> None:
    """Replace the last arrival's edges in the observation by the current one's."""
    episode = state.episodes[i]
    shown = state.shown
    probability = shown.probability[i]
    true_probability = state.true_probability[i]
    weight = shown.weight[i]
    mask = shown.action_mask[i]
    neighbours = shown.neighbours[i]
    available = shown.available[i]
    if len(available) <= 32:  # wiping it whole is quicker than a loop of unpredictable length
        for u in range(np.uint64(len(available))):  # unsigned numbers are quicker to index by
            probability[u] = weight[u] = mask[u] = 0
    else:
        for u in neighbours[: shown.degree[i]]:
            probability[u] = weight[u] = mask[u] = 0

    edges = table.packed[episode.first_edge : episode.end_edge]
    has_patience = shown.budget[i, 0] > 0
    legal = 0
    for j in range(np.uint64(len(edges))):
        u = edges[j].offline
        allowed = available[u] & has_patience
        true_probability[u] = edges[j].true_probability
        neighbours[j] = u
        probability[u] = edges[j].probability
        weight[u] = edges[j].weight
        mask[u] = allowed
        legal += int(allowed)
    shown.degree[i] = len(edges)
    episode.legal = legal


@inlined
def _draw_order(table: Table, index: int, key: np.uint64, order: np.ndarray) -> None:
    problem = table.problems[index]
    rows = table.sampler_rows[problem.first_sampler_row :]
    cumulative = table.sampler_cumulative[problem.first_sampler_chance :]
    sequence = order[: problem.n_arrivals]
    draw_sequence(problem.sampler_method, rows, cumulative, problem.n_online, key, sequence)
