"""Results as tables, as plots and in a notebook."""

import pickle
import sys
import types
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochmatch_benchmark
import stochmatch_env as sm
from stochmatch_baselines import Greedy, KnownIID, online_bound, online_optimum
from stochmatch_env import notebooks
from support import small_graph

NASTY = "<script>$a$ & \\(b\\)</script>"
PROBLEMS = [sm.Problem(small_graph(seed), sm.IID()) for seed in range(3)]


@pytest.fixture(scope="module")
def results():
    return sm.compare({NASTY: Greedy(), "paper": KnownIID()}, PROBLEMS, 50)


def cells_in(thing):
    page = ElementTree.fromstring(f"<body>{thing._repr_html_()}</body>")
    assert not list(page.iter("script"))
    return ["".join(cell.itertext()) for cell in page.iter("td")]


def test_users_text_stays_text_in_every_table(results):
    graph = sm.StochasticGraph([[0.5]], online_labels=[NASTY])
    options = {"baselines": [], "quick": True, "worst_cases": False}
    benchmark = stochmatch_benchmark.run({NASTY: Greedy()}, "tiny-random", **options)
    for thing in (results, graph, benchmark):
        assert NASTY in cells_in(thing)
    assert benchmark.plot()._repr_png_().startswith(b"\x89PNG")
    assert str(results["paper"].interval) in cells_in(results["paper"])


def test_a_comparison_is_a_dict_with_a_table(results):
    frame = pd.DataFrame(pickle.loads(pickle.dumps(results)).table).set_index("policy")
    assert list(frame.index) == list(results) == [NASTY, "paper"]
    assert frame.ratio["paper"] == results["paper"].ratio
    assert frame.guarantee["paper"] >= 1 - 1 / np.e
    np.testing.assert_allclose(frame.against_best, frame.ratio - frame.ratio.max(), atol=1e-12)


def test_a_printed_comparison_has_an_aligned_line_for_each_policy(results):
    header, *lines = str(results).splitlines()
    assert {len(line) for line in lines} == {len(header)}
    best_first = sorted(results, key=lambda name: -results[name].ratio)
    for name, line in zip(best_first, lines, strict=True):
        assert line.startswith(name)
        assert str(results[name].interval) in line
    assert "\x1b" not in str(sm.compare({"a\x1b[2J": Greedy()}, PROBLEMS, 2))


def test_a_result_that_counts_no_steps_has_no_override_rate():
    assert sm.Result(np.ones((1, 2)), np.ones(1), counts={"passes": 3}).override_rate is None


def test_the_plot_has_each_interval_and_the_ceiling(results):
    optima = list(map(online_optimum, PROBLEMS))
    bounds = [online_bound(each).value for each in PROBLEMS]
    for figure, ceiling in ((results.plot(optima), optima), (results.plot(), bounds)):
        (axes,) = figure.axes
        (line,) = (line for line in axes.lines if line.get_label().startswith("ceiling"))
        assert line.get_xdata()[0] == pytest.approx(np.mean(ceiling) / results["paper"].bound)
        drawn = sorted(tuple(bar[:, 0]) for bar in axes.collections[0].get_segments())
        np.testing.assert_allclose(drawn, sorted(each.interval[1:] for each in results.values()))
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_mean_of_ratios_leaves_out_episodes_with_nothing_to_earn():
    ours = sm.Result(np.array([[1.0, 0, 3, 10]]), np.ones(1))
    best = sm.Result(np.array([[2.0, 0, 4, 10]]), np.ones(1))
    assert ours.mean_ratio_to(best).value == pytest.approx(0.75)
    ours, best = (sm.Result(each.by_problem[:, [0, 2, 3]], np.ones(1)) for each in (ours, best))
    interval = stats.ttest_1samp([0.5, 0.75, 1], 0).confidence_interval()
    assert ours.mean_ratio_to(best)[1:] == pytest.approx(interval)


def test_long_work_shows_one_bar_which_goes_when_it_ends(monkeypatch):
    shown = []

    def display(forms, raw, display_id):
        shown.append("a new bar")
        return types.SimpleNamespace(update=lambda forms, raw: shown.append(forms["text/plain"]))

    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=display))
    monkeypatch.setattr(notebooks, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(notebooks, "_REFRESH_SECONDS", 0)
    sm.compare({"a": Greedy(), "b": Greedy()}, PROBLEMS[:2], 5)
    assert shown == ["a new bar", "comparing 50%", "comparing 75%", "comparing 100%", ""]
