"""Programs and files from a release keep working."""

import gzip
import importlib
import json
import pickle
import shutil
from dataclasses import replace

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec

import released
import stochmatch_agents
import stochmatch_env as sm
from stochmatch_baselines import Guarded, KnownGraph
from support import DATA, IDS

RECORD = json.loads(released.RECORD.read_text())


@pytest.mark.parametrize("env_id", dict.fromkeys([*RECORD["trajectories"], *IDS]))
def test_each_id_plays_its_recorded_trajectory(env_id):
    assert released.trajectory(env_id) == RECORD["trajectories"][env_id]


def test_each_task_has_its_recorded_test_graphs():
    assert {name: released.checksum(task) for name, task in sm.TASKS.items()} == RECORD["tasks"]


def test_public_names_arguments_and_flags_only_grow():
    assert released.lost(RECORD["interface"], released.interface()) == []


def test_the_record_has_all_that_is_public_now():
    """If not, run `python tests/released.py`."""
    assert released.interface().items() <= RECORD["interface"].items()


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("policies", "updating-prices"),
        ("stochmatch compare", "--log"),
        ("stochmatch_env.evaluate", "control_variates"),
        ("stochmatch_env.StochasticGraph", "capacity"),
    ],
)
def test_a_removal_is_noticed(name, word):
    now = released.interface()
    now[name] = " ".join(each for each in now[name].split() if each != word)
    assert released.lost(RECORD["interface"], now) == [f"{name}: {word}"]


def test_a_stored_agent_of_format_1_plays_as_it_did_and_resumes(tmp_path):
    problem = sm.get_task("tiny-random").problem("test")
    assert sm.evaluate(stochmatch_agents.load(DATA / "agent-1"), problem, 50).mean == pytest.approx(
        3.5493106
    )
    folder = shutil.copytree(DATA / "agent-1", tmp_path / "agent")
    task = sm.Task("order-gap", sm.examples.order_gap())
    run = stochmatch_agents.train(task, folder, steps=2_304, resume=True)
    assert [row.steps for row in run.log[-2:]] == [2_048, 2_304]


@pytest.mark.parametrize(
    ("name", "means"),
    [
        ("agent-2", [4.2797675, 3.6141604]),
        ("agent-2-raw", [3.4444442] * 2),
        ("agent-3", [4.2797675, 3.7129504]),
    ],
)
def test_a_stored_agent_of_a_later_format_plays_as_it_did_and_resumes(tmp_path, name, means):
    agent, graph = (
        stochmatch_agents.load(DATA / name),
        sm.TASKS["tiny-random"].problem("test").graph,
    )
    played = [sm.evaluate(agent, sm.Problem(graph, known=x), 50).mean for x in (True, False)]
    assert played == pytest.approx(means)
    folder = shutil.copytree(DATA / name, tmp_path / "agent")
    task = sm.Task("order-gap", sm.examples.order_gap())
    assert stochmatch_agents.train(task, folder, steps=2_560, resume=True).log[-1].steps >= 2_560


def test_the_agent_that_the_last_release_shipped_plays_as_it_did():
    tasks = "spatial-random", "hotel-time-varying", "popularity-unknown", "trend-unknown"
    agent = stochmatch_agents.load("learned-2")
    means = [sm.evaluate(agent, sm.TASKS[name].problem("test"), 20).mean for name in tasks]
    assert means == pytest.approx([159.252324, 8904.08339, 19.788444, 18.322286])


def test_a_stored_run_resumes_where_its_graph_differs_by_an_ulp(tmp_path):
    graph = sm.StochasticGraph([[0.5, 1.0], [0.0, 0.5]], [1, 1 + 2**-52])
    folder = shutil.copytree(DATA / "agent-1", tmp_path / "agent")
    run = stochmatch_agents.train(sm.Task("order-gap", graph), folder, steps=2_304, resume=True)
    assert run.log[-1].steps == 2_304


@pytest.mark.parametrize(
    "path",
    [
        *(f"stochmatch_env.{name}" for name in ("luck.derive", "limits.MAX_EDGES", "tasks.TASKS")),
        *(f"stochmatch_env.{name}" for name in ("families.uniform", "examples.secretary")),
        *(f"stochmatch_env.{name}" for name in ("files.Reading", "evaluation.evaluate")),
        "stochmatch_baselines.vertex_probe.ListPolicy",
        "stochmatch_baselines.settings.known_problem",
        "stochmatch_baselines.catalogue.BASELINES",
        "stochmatch_agents.set_policy.SetPolicy",
        "stochmatch_agents.raw.RawSetPolicy",
        "stochmatch_agents.network.SetNetwork",
        "stochmatch_agents.features.Features",
        "stochmatch_agents.training.train",
        "stochmatch_env.model.arrivals.TimeVarying",
        "stochmatch_agents.features.network.SetPolicy",
        *(f"stochmatch_env.toolkit.{name}" for name in ("proved", "record", "exact_value", "Pool")),
    ],
)
def test_a_released_import_path_still_works(path):
    module, _, name = path.rpartition(".")
    assert hasattr(importlib.import_module(module), name)


def test_pickled_objects_of_the_first_release_open():
    stored = pickle.loads((DATA / "objects-1.pickle").read_bytes())
    assert stored["problem"] == sm.Problem(sm.examples.order_gap(), sm.Adversarial([1, 0]))
    assert stored["result"].interval == pytest.approx(stored["interval"])
    assert sm.evaluate(KnownGraph(), stored["problem"], 8).minus(stored["result"]) == (0, 0, 0)
    assert stored["task"].problem("test").graph.patience.tolist() == [2] * 10


def test_pickles_of_the_second_release_open_with_all_that_had_been_computed_on_them():
    """They hold prices and plans of classes that are gone, which are worked out again."""
    stored = pickle.loads(gzip.decompress((DATA / "objects-2.pickle.gz").read_bytes()))
    for problem, values in stored["played"]:
        for name, policy in stored["policies"].items():
            result = sm.evaluate(policy, problem, 4, control_variates=True)
            expected = values[name]
            if isinstance(policy, Guarded):  # whose floor is promised, and not its decisions
                fresh = replace(problem, graph=problem.graph.with_own_memory())
                again = sm.evaluate(Guarded(policy.policy), fresh, 4, control_variates=True)
                expected = again.samples
            assert result.samples == pytest.approx(expected, rel=1e-9)


def test_pickles_of_the_third_release_open_with_policies_that_had_played():
    stored = pickle.loads(gzip.decompress((DATA / "objects-3.pickle.gz").read_bytes()))
    for policy, problem, result in stored:
        assert sm.evaluate(policy, problem, 4).values == pytest.approx(result.values, rel=1e-9)
        assert result.interval.margin >= 0


def test_a_stored_spec_makes_its_wrapped_environment():
    env = gym.make(EnvSpec.from_json((DATA / "spec-1.json").read_text()))
    assert "context" in env.reset(seed=0)[0]
    assert env.action_space.max_price == 3
