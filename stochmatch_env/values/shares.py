"""The requests and the bid prices of the `decomposition`, in which an edge pays only its share."""

import numpy as np

from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.problem import Problem
from stochmatch_env.values.decomposition import decompose_draws
from stochmatch_env.values.price_table import PriceTable
from stochmatch_env.values.requests import Requests

_FEW_INTERVALS = 4  # each costs time whenever a price is worked out


def needs_price_table(problem: Problem) -> bool:
    """False with one unit a vertex and the same chances throughout, which has a closed form."""
    return problem.graph.has_stock or problem.process.varies_with_time


def share_requests(problem: Problem) -> Requests:
    """For `bid_price`: each edge, as often as its row comes and it exists, for its share.

    A vertex whose shares are `fixed` gets the LP's requests instead.
    """
    key = "share requests", problem.demand_key
    return problem.graph.remember(key, lambda: _requests(problem, averaged=True))


def share_price_table(problem: Problem) -> PriceTable:
    """The bid prices of the same requests, with no shares averaged over time."""

    def tabulate() -> PriceTable:
        return PriceTable.of(problem, _requests(problem, averaged=False), problem.graph.capacity)

    return problem.graph.remember(("share prices", problem.demand_key), tabulate)


def _requests(problem: Problem, averaged: bool) -> Requests:
    decomposition = decompose_draws(problem)
    edges = problem.graph.edges
    steps = decomposition.steps
    share = decomposition.share
    frequency = problem.rates[edges.online] * edges.probability * edges.usable(problem.rates)
    if averaged:
        firsts = np.arange(0, len(steps), int(np.ceil(len(steps) / _FEW_INTERVALS)))
        totals = np.add.reduceat(share * steps[:, None], firsts)
        steps = np.add.reduceat(steps, firsts)
        share = totals / steps[:, None]

    # A vertex's fixed shares are all alike, and would give it no reason to keep units for the best
    # requests. But with so much stock, following LP-new is all but optimal.
    fixed = decomposition.fixed[edges.offline]
    share = np.where(fixed, edges.weight, share)
    frequency = np.where(fixed, lp_new(problem).matches, frequency)
    return Requests.of(edges, problem.graph.n_offline, steps, share, frequency)
