"""On a large, dense graph, `DualPrices` keeps prices, and loses next to nothing by it."""

import numpy as np
import pytest

import stochmatch_env as sm
from stochmatch_baselines import DualPrices
from stochmatch_baselines.prices import kept_prices


class AlwaysFresh(DualPrices):
    keeps_prices = False


def dense(n_online, capacity=1):
    graph = sm.families.heavy_tail(np.random.default_rng(0), n_online, 60, density=0.3)
    return sm.Problem(graph.with_capacity(capacity))


def lead_over_fresh(problem, episodes):
    policies = {"kept": DualPrices(), "fresh": AlwaysFresh()}
    kept, fresh = sm.compare(policies, problem, episodes, control_variates=True).values()
    return kept.minus(fresh)


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [1, 2])
def test_it_loses_under_three_thousandths(capacity):
    lead = lead_over_fresh(dense(300, capacity), 200)
    assert lead.margin > 0
    assert lead.low > -0.003


@pytest.mark.slow
def test_prices_that_are_never_refreshed_lose_far_more(monkeypatch):
    monkeypatch.setattr(kept_prices, "_STALE_SHARE", 1.0)
    monkeypatch.setattr(kept_prices, "_ROUNDS", 0)
    monkeypatch.setattr(kept_prices, "_price_arrivals", kept_prices._price_arrivals.__wrapped__)
    assert lead_over_fresh(dense(300), 20).high < -0.003


def test_below_200_arrivals_no_choice_changes():
    assert lead_over_fresh(dense(199), 20).value == 0
