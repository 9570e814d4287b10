"""Logs of offers give honest estimates."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import stochmatch_env as sm
from support import DATA


def case(name, **columns):
    return sm.load_graph(DATA / "cases" / name, columns=columns)


def from_lines(lines, headers="online offline accepted weight", **columns):
    frame = pd.DataFrame(lines, columns=headers.split())
    return sm.from_dataframe(frame, columns={"answer": "accepted"} | columns)


def test_a_weight_is_what_an_acceptance_pays():
    assert case("log-revenue.csv", answer="accepted").edges.weight.tolist() == [100]
    lines = [
        ("a", "x", "yes", 10),
        ("a", "x", "no", 99),
        ("a", "x", "yes", 30),
        ("b", "x", "no", 70),  # never accepted, so the price that was asked
        ("c", "x", "no", None),  # or else what x fetched
        ("a", "y", "no", 0),  # or else what a paid
    ]
    assert from_lines(lines).weights.toarray().tolist() == [[20, 20], [70, 0], [20, 0]]
    with pytest.raises(sm.InputError, match="row 0, column 'weight': the cell is empty"):
        from_lines([("a", "x", 1, None), ("a", "x", 1, 5)])


def test_one_showing_is_shrunk_towards_the_logs_own_rate():
    seen, new = case("log-clicks.csv", answer="clicked").edges.probability
    assert (seen, new) == pytest.approx((0.0105, 0.0105), abs=0.0006)
    assert case("log-t-f.csv", answer="accepted").edges.probability == pytest.approx(
        2 / 3, abs=0.03
    )


@pytest.mark.parametrize("answers", [[1], [0], [1] * 50, [0] * 50])
def test_no_edge_is_sure_or_impossible(answers):
    graph = from_lines([("a", "x", each, 1) for each in answers])
    assert 0.005 < graph.edges.probability[0] < 0.995


def test_totals_give_what_their_lines_would():
    totals = case("log-totals.csv", answer="clicks", offers="impressions")
    lines = [
        (online, offline, k < clicks, 1)
        for online, offline, shown, clicks in pd.read_csv(DATA / "cases" / "log-totals.csv").values
        for k in range(shown)
    ]
    assert totals == from_lines(lines)
    assert totals.edges.probability[:2] == pytest.approx([0.010, 0.0225], abs=0.003)
    lines = [("a", "x", 10, 2, 50), ("a", "x", 30, 3, 100)]
    graph = from_lines(lines, "online offline n accepted paid", offers="n", revenue="paid")
    assert graph.edges.weight.tolist() == [30]


def test_a_faulty_log_names_the_cause():
    for columns, message in [
        ({}, "their offers with --columns offers="),
        ({"answer": "clicks"}, "'10' is not an answer.*--columns offers="),
        ({"answer": "impressions", "offers": "clicks"}, "line 2.*is more than its 'clicks'"),
        ({"offers": "clicks"}, "needs its acceptances"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            case("log-totals.csv", **columns)
    with pytest.raises(sm.InputError, match=r"given twice.*--columns answer="):
        sm.load_graph(
            DATA / "files" / "offer-log.csv", columns={"online": "guest", "offline": "room"}
        )


def errors_on(truth, rng):
    """The mean squared error of our estimate, from 1 to 30 offers an edge, and the counts."""
    offers = rng.integers(1, 31, truth.shape)
    accepted = rng.binomial(offers, truth)
    lines = [(v, u, offers[v, u], accepted[v, u]) for v, u in np.ndindex(truth.shape)]
    graph = from_lines(lines, "online offline n accepted", offers="n")
    return np.mean((graph.probabilities.toarray() - truth) ** 2), offers, accepted


@pytest.mark.parametrize(("a", "b"), [(2, 60), (0.7, 0.7), (12, 4)])
def test_it_is_about_as_good_as_knowing_the_prior(a, b):
    rng = np.random.default_rng(0)
    truth = rng.beta(a, b, (60, 30))
    ours, offers, accepted = errors_on(truth, rng)
    assert ours < 1.05 * np.mean(((accepted + a) / (offers + a + b) - truth) ** 2)


def test_where_vertices_differ_it_beats_any_one_prior():
    rng = np.random.default_rng(0)
    truth = expit(rng.normal(-1, 1, (60, 1)) + rng.normal(0, 1, 30))
    ours, offers, accepted = errors_on(truth, rng)
    shrunk = [(accepted + s * truth.mean()) / (offers + s) for s in (1, 2, 4, 8, 16)]
    assert ours < 0.3 * min(np.mean((each - truth) ** 2) for each in shrunk)
