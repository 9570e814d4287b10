"""The benchmark, called as a notebook calls it."""

import pandas as pd
import pytest

import stochmatch_benchmark as benchmark
import stochmatch_env as sm
from stochmatch_baselines import Greedy, Guarded
from stochmatch_benchmark.engine import Figure
from stochmatch_benchmark.report.tradeoff import GROUPS, points_of

SMALL = {"tasks": ["tiny-random"], "baselines": ["greedy", "known-iid"], "graphs": 3, "episodes": 9}
SMALL["worst_cases"] = False


def first_legal(observation):
    return observation["action_mask"].argmax()


def test_objects_get_the_figures_of_evaluate_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = benchmark.run({"mine": first_legal, "twin": Greedy()}, seed=2, **SMALL)
    table = pd.DataFrame(results.table).set_index("policy")
    expected = sm.evaluate(
        first_legal,
        sm.get_task("tiny-random").problems("test", 3),
        9,
        seed=2,
        control_variates=True,
    )
    assert set(table.index) == {"greedy", "twin", "mine"}
    assert table.loc["mine", "ratio"] == expected.ratio
    assert table.loc["twin", "against_baseline"] == 0
    assert f"{expected.ratio:.3f} ±" in str(results)
    assert not list(tmp_path.iterdir())
    assert "mine" in results.write_report(tmp_path / "new").read_text("utf-8")


def test_a_folder_resumes_the_baselines_and_plays_an_object_again(tmp_path):
    first, seen = benchmark.run({"mine": first_legal}, out=tmp_path, **SMALL), []
    assert benchmark.load(tmp_path) == first
    passing = {"mine": lambda observation: 4}
    again = benchmark.run(passing, out=tmp_path, progress=lambda *at: seen.append(at), **SMALL)
    assert seen == [(2, 3), (3, 3)]
    assert [row["mean"] for row in again.table] == [first.table[0]["mean"], 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": {"greedy": Greedy()}}, "name of a baseline"),
        ({"policies": [Greedy()]}, "go in a dict"),
        ({"policies": {"mine": Greedy}}, "not its class"),
        ({"baselines": ["gredy"]}, "Did you mean 'greedy'"),
        ({"baselines": ["known-iid"]}, "nothing to play"),
        ({"episodes": 10**12}, "GB of memory"),
        ({"graphs": 0}, "graphs must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sm.InputError, match=message):
        benchmark.run(**SMALL | arguments)


@pytest.mark.slow
def test_every_task_has_a_ceiling_and_no_row_lies_above_it():
    baselines = ["dual-prices", "trend-greedy"]
    rows = benchmark.run(baselines=baselines, graphs=3, episodes=40, worst_cases=False).table
    ruled = ["costly-probes", "offline-patience", "dispatch"]
    rows += benchmark.run(tasks=ruled, baselines=["bid-prices"], graphs=3, episodes=40).table
    assert {row["task"] for row in rows} == set(sm.TASKS) - {"trend-unknown"}
    for row in rows:
        assert 0.5 < row["share_of_ceiling"] <= 1 + row["share_of_ceiling_margin"], row
        assert row["ceiling"] <= 1


def test_a_stored_run_serves_without_control_variates_too(tmp_path):
    benchmark.run(out=tmp_path, **SMALL)
    raw = benchmark.run(out=tmp_path, control_variates=False, **SMALL)
    assert raw == benchmark.run(control_variates=False, **SMALL)
    assert raw.table[0]["mean"] == raw.table[0]["raw_mean"]


@pytest.mark.slow
def test_the_lead_figure_has_each_policys_average_and_worst_case(tmp_path):
    class FourWide(sm.BatchPolicy):
        """As a stock network is."""

        def reset_batch(self, briefing, keys):
            if briefing.n_offline != 4:
                raise sm.SettingError("another width")

        def act_batch(self, shown):
            return shown.action_mask.argmax(axis=1)

    policies = {"$mine$": FourWide(), "guarded:$mine$": Guarded(FourWide())}
    names = ["greedy", "known-iid", "known-graph", "known-graph-threshold"]
    tasks = ["tiny-random", "heavy-tail-iid"]
    results = benchmark.run(policies, tasks, baselines=names, graphs=2, episodes=20)
    points = points_of(results.document, GROUPS["tradeoff"])
    assert points.keys() == {*policies, "greedy", "the paper's algorithm"}
    assert points["$mine$"].label == "$mine$ (1 of 2 tasks)"
    plain, guarded = (points[name].lowest for name in policies)
    for measure in ("ratio", "online_ratio"):
        assert plain[measure]["value"] < 0.3 < 0.6 < guarded[measure]["value"]
    assert [name for name, point in points.items() if not point.proved] == ["$mine$", "greedy"]
    shares = [row["share_of_ceiling"] for row in results.table if row["policy"] == "greedy"]
    assert points["greedy"].average == pytest.approx(sum(shares) / 2)
    assert points["greedy"].lowest["ratio"]["value"] == min(
        row["ratio"] for row in results.worst_cases if row["policy"] == "greedy"
    )
    results.write_report(tmp_path)
    assert [path.name for path in tmp_path.glob("tradeoff*.png")] == ["tradeoff.png"]


@pytest.mark.slow
def test_the_optimum_tells_apart_policies_that_tie_against_lp_new():
    names = ["dual-prices", "known-graph-threshold", "resolving"]
    results = benchmark.run(tasks="tiny-random", baselines=names, graphs=2, episodes=100)
    dual, paper, resolving = sorted(results.worst_cases, key=lambda row: row["policy"])
    limit = 1 - (1 - 1 / 30) ** 30  # the most that any policy earns on single-offline
    for row in (dual, paper, resolving):
        assert 0.6 < row["ratio"] <= limit + 1e-3
    assert paper["online_ratio"] < 0.75 < dual["online_ratio"] <= 1


def test_noise_beyond_a_limit_is_hidden_and_a_clear_excess_is_not():
    assert Figure(0.65, 0.02).at_most(0.64) == (0.64, 0.02)
    assert Figure(0.63, 0.02).at_most(0.64) == (0.63, 0.02)
    assert Figure(0.75, 0.02).at_most(0.64) == (0.75, 0.02)


def test_the_summary_has_a_line_for_each_task_with_the_best_of_each_kind():
    names = ["greedy", "dual-prices", "known-graph", "known-graph-threshold", "learned"]
    results = benchmark.run(tasks="tiny-random", baselines=names, quick=True, worst_cases=False)
    rows = {row["policy"]: row for row in results.table}
    ceiling = rows["greedy"]["ceiling"]
    best = ("known-graph-threshold", "dual-prices", "learned")
    figures = [f"{min(rows[name]['ratio'], ceiling):.3f}" for name in best]
    _, _, line = results.summary().splitlines()
    assert line.split() == ["tiny-random", *figures, f"{ceiling:.3f}"]
