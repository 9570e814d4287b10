"""The benchmark, called as a notebook calls it."""

import pandas as pd
import pytest

import stochmatch_benchmark as benchmark
import stochmatch_env as sm
from stochmatch_baselines import Greedy

SMALL = {"tasks": ["tiny-random"], "baselines": ["greedy", "known-iid"], "graphs": 3, "episodes": 9}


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


def test_every_task_has_a_ceiling_and_no_row_lies_above_it():
    baselines = ["dual-prices", "threshold-greedy"]
    rows = benchmark.run(baselines=baselines, graphs=3, episodes=40).table
    assert {row["task"] for row in rows} == set(sm.TASKS)
    for row in rows:
        assert 0.5 < row["share_of_ceiling"] <= 1 + row["share_of_ceiling_margin"], row
        assert row["ceiling"] <= 1


def test_a_stored_run_serves_without_control_variates_too(tmp_path):
    benchmark.run(out=tmp_path, **SMALL)
    raw = benchmark.run(out=tmp_path, control_variates=False, **SMALL)
    assert raw == benchmark.run(control_variates=False, **SMALL)
    assert raw.table[0]["mean"] == raw.table[0]["raw_mean"]
