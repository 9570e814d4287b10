"""The rules of the game, compiled, over a batch of episodes.

A step costs time in proportion to the arrival's degree, however wide the graph. `rules` is None
unless the observations show a further rule.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import luck
from stochmatch_env.compiling import entry, inlined, kernel, prefetch, record_type
from stochmatch_env.model.arrivals.sampling import draw_sequence
from stochmatch_env.model.observation import Observations
from stochmatch_env.model.rules import NEVER
from stochmatch_env.rules.returning import bring_back, clear_away, send_away
from stochmatch_env.rules.table import RuleTable, Table

NO_PROBE = -1
ANY_PROBLEM = -1
_LEAVING = 2**31  # past every offline vertex, so that an arrival's other draws stay as they are
_NARROW = 32  # up to here, a loop over all vertices beats one of unpredictable length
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
    table: Table,
    state: State,
    capacity: np.ndarray,
    which: np.ndarray,
    assigned: np.ndarray,
    rules: RuleTable | None,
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
        if rules is not None:
            for u in range(state.shown.refusals_left.shape[1]):
                state.shown.refusals_left[i, u] = rules.offline_patience[episode.problem, u]
            clear_away(rules.away, state.shown, i)
        arrive(table, state, i, state.order[i, 0], rules)


@entry
def step(
    table: Table, state: State, actions: np.ndarray, strict: bool, rules: RuleTable | None
) -> int:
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
            is_over = apply_action(table, state, i, actions[i], draw, rules)
            if rules is not None:
                is_over |= _leaves(table, state, i, rules)
                _schedule_return(table, state, i, rules)
            turns_over += is_over
    _next_arrivals(table, state, turns_over, rules)
    return -1


@entry
def step_with(table: Table, state: State, actions: np.ndarray, found: np.ndarray) -> None:
    """`step`, with each probe's outcome given. The actions must lie in the space.

    It is for graphs with no further rule.
    """
    turns_over = 0
    for i in range(len(actions)):
        _clear_step(state.episodes[i])
        if state.episodes[i].playing:
            state.queue[turns_over] = i
            turns_over += apply_action(table, state, i, actions[i], 0.0 if found[i] else 1.0, None)
    _next_arrivals(table, state, turns_over, None)


@inlined
def edge_draw(key: np.uint64, arrival: int, u: int) -> float:
    """The edge from that arrival to u exists if this is below its probability."""
    return luck.uniform(key, int(np.int64(arrival)) * 2**32 + u)


@inlined
def apply_action(
    table: Table, state: State, i: int, action: int, draw: float, rules: RuleTable | None
) -> bool:
    """Apply an action, and say whether the arrival's turn is over, unless it leaves.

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
        if rules is not None:
            _note_refusal(shown, i, action)
    if rules is not None:
        _mask_the_unaffordable(state, i)
    return (shown.budget[i, 0] <= 0) | (episode.legal == 0)


@inlined
def waste_probe(state: State, i: int) -> bool:
    """What a masked action does under further rules. It says whether the turn is over."""
    state.shown.budget[i, 0] -= 1
    _mask_the_unaffordable(state, i)
    return (state.shown.budget[i, 0] <= 0) | (state.episodes[i].legal == 0)


@inlined
def _note_refusal(shown: Observations, i: int, u: int) -> None:
    """Charge the rest of the probe's cost, and close the vertex if that was its last refusal."""
    if shown.cost.shape[1]:
        shown.budget[i, 0] -= shown.cost[i, u] - 1
    if shown.refusals_left.shape[1] and shown.refusals_left[i, u] < NEVER:
        shown.refusals_left[i, u] -= 1
        shown.available[i, u] = shown.refusals_left[i, u] > 0


@inlined
def _mask_the_unaffordable(state: State, i: int) -> None:
    shown = state.shown
    budget = shown.budget[i, 0]
    if shown.cost.shape[1] == 0:
        return
    mask, cost = shown.action_mask[i], shown.cost[i]
    legal = 0
    if len(cost) <= _NARROW:
        for u in range(np.uint64(len(cost))):
            mask[u] &= cost[u] <= budget
            legal += mask[u]
    else:
        for u in shown.neighbours[i, : shown.degree[i]]:
            mask[u] &= cost[u] <= budget
            legal += mask[u]
    state.episodes[i].legal = legal


@inlined
def _leaves(table: Table, state: State, i: int, rules: RuleTable) -> bool:
    """Whether the arrival leaves after the last step, which it can only if that was a probe."""
    episode = state.episodes[i]
    if episode.probed == NO_PROBE:
        return False
    row = table.problems[episode.problem].first_row + state.order[i, episode.arrival]
    draw = edge_draw(episode.states, episode.arrival, _LEAVING + episode.probed)
    return draw < rules.arrays.leaving[row]


@inlined
def _schedule_return(table: Table, state: State, i: int, rules: RuleTable) -> None:
    """If the last step was a match, and its unit is due back before the end."""
    episode = state.episodes[i]
    if episode.found and state.shown.duration.shape[1]:
        due = episode.arrival + state.shown.duration[i, episode.probed]
        if due < table.problems[episode.problem].n_arrivals:
            n_offline = state.units.shape[1]
            send_away(rules.away[i], n_offline, episode.probed, episode.arrival, due)


@kernel
def arrive(table: Table, state: State, i: int, v: int, rules: RuleTable | None) -> None:
    """Show row v as the current arrival. Row `n_online` is nobody, who has no edges."""
    _announce(table, state, i, v, rules)
    _show_edges(table, state, i, rules)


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
def _next_arrivals(table: Table, state: State, turns_over: int, rules: RuleTable | None) -> None:
    """Move on in the first so many episodes of `state.queue`."""
    shown = state.shown
    for i in state.queue[:turns_over]:
        episode = state.episodes[i]
        episode.arrival += 1
        episode.playing = episode.arrival < table.problems[episode.problem].n_arrivals
        if episode.playing:
            if rules is not None:
                bring_back(rules.away, state.units, shown, i, episode.arrival)
            _announce(table, state, i, state.order[i, episode.arrival], rules)
        else:
            episode.first_edge = episode.end_edge
            shown.budget[i, 0] = 0
            shown.vertex[i, 0] = 0
            shown.arrivals_left[i, 0] = 0
            if rules is not None:
                _show_leaving(shown, i, 0.0)
    for i in state.queue[:turns_over]:
        _show_edges(table, state, i, rules)


@inlined
def _announce(table: Table, state: State, i: int, v: int, rules: RuleTable | None) -> None:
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
    if rules is not None:
        prefetch(rules.arrays.costs, episode.first_edge)
        prefetch(rules.arrays.costs, episode.end_edge)
        shown.budget[i, 0] = rules.budget[row] if somebody else 0
        _show_leaving(shown, i, rules.arrays.leaving[row] if somebody else 0.0)


@inlined
def _show_leaving(shown: Observations, i: int, chance: float) -> None:
    if shown.leaving.shape[1]:
        shown.leaving[i, 0] = chance


@inlined
def _show_edges(table: Table, state: State, i: int, rules: RuleTable | None) -> None:
    """Replace the last arrival's edges in the observation by the current one's."""
    episode = state.episodes[i]
    shown = state.shown
    probability = shown.probability[i]
    true_probability = state.true_probability[i]
    weight = shown.weight[i]
    mask = shown.action_mask[i]
    neighbours = shown.neighbours[i]
    available = shown.available[i]
    if len(available) <= _NARROW:
        for u in range(np.uint64(len(available))):  # unsigned numbers are quicker to index by
            probability[u] = weight[u] = mask[u] = 0
    else:
        for u in neighbours[: shown.degree[i]]:
            probability[u] = weight[u] = mask[u] = 0

    if rules is not None:
        _clear_edge_values(shown.cost[i], shown, i)
        _clear_edge_values(shown.duration[i], shown, i)

    edges = table.packed[episode.first_edge : episode.end_edge]
    budget = shown.budget[i, 0]
    has_patience = budget > 0
    legal = 0
    for j in range(np.uint64(len(edges))):
        u = edges[j].offline
        allowed = available[u] & has_patience
        if rules is not None and shown.cost.shape[1]:
            shown.cost[i, u] = cost = rules.arrays.costs[episode.first_edge + j]
            allowed &= cost <= budget
        if rules is not None and shown.duration.shape[1]:
            duration = rules.arrays.durations[episode.first_edge + j]
            shown.duration[i, u] = min(duration, state.order.shape[1])
        true_probability[u] = edges[j].true_probability
        neighbours[j] = u
        probability[u] = edges[j].probability
        weight[u] = edges[j].weight
        mask[u] = allowed
        legal += int(allowed)
    shown.degree[i] = len(edges)
    episode.legal = legal


@inlined
def _clear_edge_values(values: np.ndarray, shown: Observations, i: int) -> None:
    if len(values) <= _NARROW:
        for u in range(np.uint64(len(values))):
            values[u] = 0
    else:
        for u in shown.neighbours[i, : shown.degree[i]]:
            values[u] = 0


@inlined
def _draw_order(table: Table, index: int, key: np.uint64, order: np.ndarray) -> None:
    problem = table.problems[index]
    rows = table.sampler_rows[problem.first_sampler_row :]
    cumulative = table.sampler_cumulative[problem.first_sampler_chance :]
    sequence = order[: problem.n_arrivals]
    draw_sequence(problem.sampler_method, rows, cumulative, problem.n_online, key, sequence)
