"""The constraints that LP-new puts on each offline vertex, with capacity c and offline patience k.

| constraint | what it counts | its limit |
|---|---|---|
| the first `n_offline` | matches | c |
| the next, with offline patience | refusals | k |
| the last, likewise | probes | c + k − 1, since the last probe is the one that closes the vertex |

An array of *duals* has a price for each of them.
"""

import numpy as np

from stochmatch_env.compiling import inlined
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays


def limits_of(capacity: np.ndarray, rules: RuleArrays | None) -> np.ndarray:
    if rules is None or not len(rules.offline_patience):
        return capacity
    return np.concatenate((capacity, rules.offline_patience, capacity + rules.offline_patience - 1))


@inlined
def constraints_per_vertex(rules: RuleArrays | None) -> int:
    if rules is None:
        return 1
    return 3 if len(rules.offline_patience) else 1


@inlined
def use_of(kind: int, probability: float) -> float:
    """What one probe adds, in expectation, to its vertex's constraint of kind 0, 1 or 2."""
    return (probability, 1 - probability, 1.0)[kind]


def uses_of(
    edges: Edges,
    n_offline: int,
    rules: RuleArrays | None,
    matches: np.ndarray,
    which: np.ndarray | slice = slice(None),
) -> tuple[np.ndarray, np.ndarray]:
    """The constraints that so many matches of some edges load, and by how much.

    Both have a row for each of those edges, and a column for each kind of constraint.
    """
    offline = edges.offline[which, None]
    if rules is None or not len(rules.offline_patience):
        return offline, matches[:, None]
    probes = matches / edges.probability[which]
    return offline + n_offline * np.arange(3), np.column_stack((matches, probes - matches, probes))


def prices_and_fees(duals: np.ndarray, n_offline: int) -> tuple[np.ndarray, np.ndarray]:
    """What a match and a refusal cost at each vertex. Only offline patience has fees."""
    if len(duals) == n_offline:
        return duals.copy(), np.zeros(0)
    of_match, of_refusal, of_probe = duals.reshape(3, -1)
    return of_match + of_probe, of_refusal + of_probe


def duals_of(prices: np.ndarray, fees: np.ndarray) -> np.ndarray:
    """Those with these prices and fees that give the lowest bound."""
    if not len(fees):
        return prices
    of_probe = np.minimum(prices, fees)
    return np.concatenate((prices - of_probe, fees - of_probe, of_probe))
