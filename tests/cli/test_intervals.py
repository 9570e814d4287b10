"""The commands' intervals under rare arrivals, and their rows of several training runs."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import stochmatch_agents
import stochmatch_benchmark
import stochmatch_env as sm
from support import DATA, ROOT

RARE_TYPE = DATA / "cases" / "rare-type.csv"
ONE_ROOM = DATA / "cases" / "rare-type-one-room.csv"


@pytest.mark.parametrize(
    ("file", "arrivals", "policy", "truth"),
    [(RARE_TYPE, 10, "dual-prices", 0.8932), (ONE_ROOM, 5, "optimal-online", 0.99470)],
)
def test_a_rare_type_is_played_often_enough(stochmatch, file, arrivals, policy, truth):
    flags = f"--arrivals iid --n-arrivals {arrivals} --policies {policy} --json"
    printed = stochmatch(f"compare {flags}", file).json
    row = printed["policies"][policy]
    assert abs(row["ratio"] - truth) <= row["margin"] < 0.005
    assert printed["warnings"] == []


def test_too_few_episodes_are_warned_of(stochmatch):
    command = "compare --arrivals iid --policies greedy --episodes 50"
    assert "Play 2,800 episodes" in " ".join(stochmatch(command, RARE_TYPE).out.split())
    assert "Play 2,800 episodes" in stochmatch(f"{command} --json", RARE_TYPE).err


def test_the_benchmark_plays_enough_on_a_users_problem_or_warns(tmp_path):
    problem = sm.Problem(sm.load_graph(RARE_TYPE), sm.IID(n_arrivals=10))
    options = {"tasks": [problem], "baselines": ["greedy"], "quick": True, "worst_cases": False}
    assert stochmatch_benchmark.run(**options).table[0]["episodes"] == 2_800
    short = stochmatch_benchmark.run(**options, episodes=40)
    assert "Play 2,800 episodes" in " ".join(str(short).split())
    assert "Play 2,800 episodes" in short.write_report(tmp_path).read_text("utf-8")


def test_the_benchmark_and_compare_agree_on_the_interval_over_days():
    graph = sm.load_graph(
        ROOT / "examples" / "rooms.csv", columns={"online": "guest", "offline": "room"}
    )
    task = sm.task_from_log(ROOT / "examples" / "bookings.csv", graph)
    mine = {"mine": lambda seen: seen["action_mask"].argmax()}
    results = stochmatch_benchmark.run(mine, [task], baselines=[], quick=True, episodes=10)
    (row,) = results.table
    with pytest.warns(UserWarning, match="24 days are too few"):
        direct = sm.evaluate(mine["mine"], task.problems("test", 24), 1, control_variates=True)
    assert row["ratio_margin"] == pytest.approx(direct.interval.margin)
    assert "24 days are too few" in " ".join(str(results).split())


def test_the_benchmark_takes_runs_and_gives_their_scores(tmp_path):
    sure = sm.StochasticGraph([[1.0] * 3], weights=[6, 7, 10])
    tasks = {"=a": sure, "b": sm.StochasticGraph([[1.0] * 3], weights=[4, 2, 1])}
    runs = sm.Runs([lambda _, u=u: u for u in range(3)])
    results = stochmatch_benchmark.run(
        {"mine": runs}, tasks, baselines=["greedy"], quick=True, worst_cases=False, out=tmp_path
    )
    assert results.tasks == ["=a", "b"]
    np.testing.assert_allclose(results.scores("mine"), [[0.6, 1], [0.7, 0.5], [1, 0.25]])
    np.testing.assert_allclose(stochmatch_benchmark.load(tmp_path).scores("greedy"), [[1, 1]])
    row = next(row for row in results.table if row["policy"] == "mine")
    direct = sm.evaluate(runs, sm.Problem(sure), 40).interval.margin
    assert (row["runs"], row["ratio_margin"]) == (3, pytest.approx(direct))
    assert row["against_baseline_margin"] == pytest.approx(direct)
    header, *lines = csv.reader((tmp_path / "scores.csv").read_text("utf-8").splitlines())
    assert (header, len(lines)) == (["policy", "run", "'=a", "b"], 4)
    with pytest.raises(sm.InputError, match="mine"):
        results.scores("yours")


def test_the_summary_shows_each_of_a_users_policies_and_not_the_best():
    graph = sm.StochasticGraph([[1.0, 1.0]], weights=[1, 4])
    mine = {"light": lambda _: 0, "heavy": lambda _: 1}
    results = stochmatch_benchmark.run(mine, [graph], baselines=[], quick=True, worst_cases=False)
    header, _, line, *_ = results.summary().splitlines()
    assert header.split()[-3:] == ["heavy", "light", "ceiling"]
    assert line.split()[-3:] == ["1.000", "0.250", "1.000"]


@pytest.mark.slow
def test_several_seeds_are_trained_and_compared_as_one_row(stochmatch):
    train = "train tiny-random --raw --steps 300 --seed 4 --out three"
    assert stochmatch(f"{train} --runs 2").code == 0
    assert "not empty" in stochmatch(f"{train} --runs 3").err
    assert "several runs" in stochmatch(f"{train} --overwrite").err
    assert stochmatch(f"{train} --runs 3 --resume").code == 0

    compare = "compare tiny-random --graphs 3 --episodes 60 --json --policies"
    rows = stochmatch(f"{compare} three,three/seed-4,three/seed-5,three/seed-6").json["policies"]
    alone = [rows[f"three/seed-{seed}"]["ratio"] for seed in (4, 5, 6)]
    assert rows["three"]["runs"] == pytest.approx(alone)
    assert rows["three"]["ratio"] == pytest.approx(np.mean(alone))
    guarded = stochmatch(f"{compare} guarded:three").json["policies"]["guarded:three"]
    assert (len(guarded["runs"]), guarded["guarantee"] > 0.6) == (3, True)
    adversary = "compare tiny-random --arrivals adversarial --adversary --tries 2 --graphs 2"
    assert "mean of 3" in " ".join(stochmatch(f"{adversary} --policies three").out.split())
    assert "one at a time" in stochmatch("attack three").err


@pytest.mark.parametrize(
    ("change", "message"),
    [({}, "the same seed"), ({"seed": 1, "steps": 5}, "differ in their steps"), (None, "one run")],
)
def test_folders_that_are_not_runs_of_one_method_are_refused(stochmatch, change, message):
    shutil.copytree(DATA / "agent-3", "runs/a")
    if change is not None:
        path = Path(shutil.copytree(DATA / "agent-3", "runs/b"), "agent.json")
        description = json.loads(path.read_text())
        description["training"] |= change
        path.write_text(json.dumps(description))
    assert message in stochmatch("compare tiny-random --policies runs").err


@pytest.mark.slow
def test_a_run_that_was_stopped_is_not_counted_as_one(stochmatch):
    def stop(share, run):
        raise KeyboardInterrupt

    stochmatch_agents.train("tiny-random", "two/seed-0", steps=300, design="raw")
    with pytest.raises(KeyboardInterrupt):
        stochmatch_agents.train(
            "tiny-random", "two/seed-1", steps=300, design="raw", seed=1, progress=stop
        )
    compare = "compare tiny-random --graphs 2 --episodes 4 --policies two"
    assert "seed-1 has not finished" in stochmatch(compare).err
    assert stochmatch("train tiny-random --raw --steps 300 --runs 2 --resume --out two").code == 0
    assert stochmatch(compare).code == 0
