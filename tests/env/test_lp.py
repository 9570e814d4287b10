"""The linear programs agree with brute force, and every solution proves itself."""

import pickle

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reference
import stochmatch_env as sm
from stochmatch_env.lp.columns import generate_columns
from stochmatch_env.lp.lists import Lists
from stochmatch_env.lp.oracle import Oracle, add_candidate, best_gain, best_list, choose
from support import each_known_answer, graph_of, graphs, problems, small_graph


@each_known_answer
def test_known_answers(answer):
    once, iid = sm.Problem(graph_of(answer)), sm.Problem(graph_of(answer), sm.IID(answer["rates"]))
    for problem, key in ((once, "lp_new"), (iid, "lp_new_iid")):
        solution = sm.lp_new(problem)
        assert [solution.value, solution.upper_bound] == pytest.approx([answer[key]] * 2, abs=1e-6)
        reference.check_certificate(problem, solution)
    found = sm.lp_std(once), sm.lp_std(iid), sm.lp_dp(once), sm.lp_rel(once)
    keys = "lp_std", "lp_std_iid", "lp_dp", "lp_rel"
    assert found == pytest.approx([answer[key] for key in keys], abs=1e-6)


@given(graphs(online=1, offline=6))
def test_the_oracle_finds_the_best_of_all_lists(graph):
    (p, w), oracle = reference.dense(graph), Oracle.for_edges(graph.edges)
    prices = np.roll(w[0], 1) / 2
    length, value = best_list(graph.edges, 0, prices, oracle)
    listed = reference.found_by(graph.edges.offline[oracle.item[:length]], p[0]) @ (w[0] - prices)
    best = reference.best_list_value(p[0], w[0] - prices, graph.patience[0])
    assert length <= graph.patience[0]
    assert [value, listed] == pytest.approx([best, best], rel=1e-12, abs=0)


@pytest.mark.slow
@settings(max_examples=250)
@given(problems(online=5, offline=4))
def test_the_solver_matches_the_written_out_lp(problem):
    solution, optimum = sm.lp_new(problem), reference.written_out_lp(problem)
    assert [solution.value, solution.upper_bound] == pytest.approx([optimum] * 2, rel=2e-7, abs=0)
    reference.check_certificate(problem, solution)


@settings(max_examples=120)
@given(problems(online=5, offline=4).filter(lambda problem: sm.lp_new(problem).value > 0))
def test_column_generation_alone_matches_the_written_out_lp(problem):
    """From no lists at all: on graphs this small, the first-order start often leaves it no work."""
    nothing, prices = Lists.of(*[np.zeros(0, int)] * 4), np.zeros(problem.graph.n_offline)
    start = sm.Solution.of(problem.graph.edges, problem.rates, nothing, prices, np.inf, 0)
    *_, solution = generate_columns(start)
    optimum = reference.written_out_lp(problem)
    assert [solution.value, solution.upper_bound] == pytest.approx([optimum] * 2, rel=2e-7, abs=0)
    reference.check_certificate(problem, solution)


@given(graphs())
def test_lp_std_equals_its_noncommittal_form(graph):
    assert sm.lp_std(sm.Problem(graph)) == pytest.approx(
        reference.lp_std_non(graph), rel=1e-7, abs=0
    )


@pytest.mark.parametrize("n", [1, 7, 40])
def test_full_patience_needs_no_list_of_tuples(n):
    problem = sm.Problem(sm.examples.complete(n))
    assert sm.lp_new(problem).upper_bound == pytest.approx(n * (1 - (1 - 1 / n) ** n))
    assert sm.lp_std(problem) == pytest.approx(n)


@pytest.mark.parametrize(("patience", "rate"), [(0, 1), (1, 0)])
def test_a_huge_weight_that_cannot_be_probed_does_not_drown_the_rest(patience, rate):
    graph = sm.StochasticGraph(np.ones((3, 1)), [[1e9], [1e-9], [2e-9]], [patience, 1, 1])
    problem = sm.Problem(graph, sm.IID([rate, 1, 1]))
    bounds = (
        sm.lp_new(problem).upper_bound,
        sm.lp_std(problem),
        sm.lp_dp(problem),
        sm.lp_rel(problem),
    )
    assert bounds == pytest.approx([2e-9] * 4, rel=1e-7, abs=0)


def test_one_type_that_arrives_often_spreads_over_every_offline_vertex():
    problem = sm.Problem(sm.StochasticGraph(np.full((1, 80), 0.5), np.arange(80)), sm.IID([100]))
    assert sm.lp_new(problem).value == pytest.approx(sum(range(30, 80)))


@pytest.mark.parametrize(("tol", "reached"), [(None, 1e-4), (1e-2, 1e-2)])
def test_a_large_graph_gets_a_certified_gap_and_always_the_same_solution(tol, reached):
    first, again = (sm.Problem(small_graph(0, 400, 150, density=0.1)) for _ in range(2))
    solution = sm.lp_new(first, tol)
    assert solution.gap <= solution.tol == reached
    reference.check_certificate(first, solution)
    np.testing.assert_array_equal(solution.matches, sm.lp_new(again, tol).matches)


def test_a_solution_travels_with_its_graph():
    problem, calls = sm.Problem(small_graph()), []
    value = sm.lp_new(problem).value
    assert sm.lp_new(pickle.loads(pickle.dumps(problem)), progress=calls.append).value == value
    assert not calls


@pytest.mark.slow
def test_gmission(gmission):
    assert sm.lp_new(sm.Problem(sm.load_graph(gmission, 1))).upper_bound == pytest.approx(
        6026.0565, abs=1e-3
    )
    problem = sm.Problem(sm.load_graph(gmission, 3))
    solution = sm.lp_new(problem)
    assert solution.value <= 6383.0547
    assert 6383.0542 <= solution.upper_bound <= solution.value * 1.00011
    reference.check_certificate(problem, solution)
    assert sm.lp_std(problem) == pytest.approx(6383.3, abs=1e-4)


@pytest.mark.parametrize("tol", [-1e-3, 1, np.nan, "small"])
def test_a_bad_tolerance_is_refused(tol):
    with pytest.raises(sm.InputError, match="tol must be"):
        sm.lp_new(sm.Problem(small_graph()), tol)


def test_a_graph_in_place_of_a_problem_is_explained():
    with pytest.raises(sm.InputError, match=r"Problem\(graph\)"):
        sm.lp_new(small_graph())


def test_a_users_own_highs_works_before_and_after_ours():
    def theirs(threads):
        model = highspy.Highs()
        model.setOptionValue("output_flag", False)
        model.setOptionValue("threads", threads)
        model.addCol(-1, 0, 2, 0, [], [])
        model.run()
        return model.getObjectiveValue()

    for threads in (4, 2):
        assert sm.lp_std(sm.Problem(sm.examples.order_gap())) == pytest.approx(1.25)
        assert theirs(threads) == -2


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(-1, 5)), max_size=7), st.integers(0, 6))
def test_the_gain_alone_is_that_of_the_best_list(candidates, budget):
    gains = []
    for find in (best_gain, lambda *arguments: choose(*arguments)[1]):
        oracle = Oracle.sized(8, 6)
        count = 0
        for item, (probability, gain) in enumerate(candidates):
            count = add_candidate(oracle, count, item, probability, gain)
        gains.append(find(oracle, count, budget))
    assert gains[0] == gains[1]
