"""Training learns, survives being stopped, and stores agents safely."""

import csv
import json
import shutil

import numpy as np
import pytest
import torch

import stochmatch_agents as agents
import stochmatch_env as sm
from stochmatch_agents.run_folder import read_run
from stochmatch_agents.training_env import TrainingVecEnv
from stochmatch_agents.validation import Validator
from stochmatch_baselines import Greedy, KnownGraphThreshold
from support import settings_of, small_graph

TASK = sm.Task("$tiny$ [red]", small_graph())


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agent")
    return folder, agents.train(sm.TASKS["tiny-random"], folder, steps=25_000)


@pytest.fixture
def folder(trained, tmp_path):
    return shutil.copytree(trained[0], tmp_path / "agent")


def test_a_short_seeded_run_learns_to_beat_greedy_and_the_papers_algorithm(trained):
    policies = {
        "agent": agents.load(trained[0]),
        "greedy": Greedy(),
        "paper": KnownGraphThreshold(),
    }
    results = sm.compare(policies, sm.TASKS["tiny-random"].problems("test", 10), 300)
    assert min(results["agent"].minus(results[name]).low for name in ("greedy", "paper")) > 0
    assert trained[1].best.ratio > trained[1].log[0].ratio + 0.1


def test_the_log_has_every_validation_beside_the_baselines(trained):
    folder, run = trained
    rows = list(csv.DictReader((folder / "log.csv").read_text().splitlines()))
    assert [float(row["ratio"]) for row in rows] == [row.ratio for row in run.log]
    assert float(rows[-1]["known-graph-threshold"]) == run.baselines["known-graph-threshold"]
    assert (folder / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_stored_agent_is_the_best_one(trained):
    validator = Validator([sm.TASKS["tiny-random"]], 25_000 / 2e6)
    measured = validator.measure([agents.load(trained[0])] * len(validator.problems))
    assert measured.ratio == max(row.ratio for row in trained[1].log)


def test_a_stopped_run_resumes_with_its_weights_and_its_optimiser(tmp_path):
    def stop(share, run):
        if len(run.log) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        agents.train(TASK, tmp_path, steps=1_280, progress=stop)
    stopped, before = read_run(tmp_path)
    assert [row.steps for row in stopped.log] == [0, 256, 512]
    run = agents.train(TASK, tmp_path, resume=True)
    assert run.log[:3] == stopped.log
    assert [row.steps for row in run.log[3:]] == [768, 1_024, 1_280]
    assert read_run(tmp_path)[1]["optimizer.0.step"] == before["optimizer.0.step"] * 5 / 2


def test_a_run_that_is_extended_keeps_its_validation_episodes(tmp_path):
    def stop(share, run):
        raise KeyboardInterrupt(run)

    (tmp_path / ".log.csv.0123abcd.tmp").touch()  # as a kill leaves behind
    first = agents.train(TASK, tmp_path, steps=256)
    with pytest.raises(KeyboardInterrupt) as stopped:
        agents.train(TASK, tmp_path, steps=50_000, resume=True, progress=stop)
    assert stopped.value.args[0].baselines == first.baselines
    assert not list(tmp_path.glob(".*"))


def test_a_run_resumes_on_weights_an_ulp_away_but_not_on_other_weights(tmp_path):
    """As `exp` gives them on another kind of processor."""

    def scaled(factors):
        graph = TASK.family
        weights = graph.matrix(graph.edges.weight * factors(graph.n_edges))
        return sm.Task("moved", sm.StochasticGraph(graph.probabilities, weights, graph.patience))

    agents.train(TASK, tmp_path, steps=256)
    with pytest.raises(sm.InputError, match="had other graphs"):
        agents.train(scaled(lambda n: np.linspace(1, 1.001, n)), tmp_path, steps=512, resume=True)
    moved = scaled(lambda n: 1 + np.arange(n) % 2 * 2.0**-52)
    assert moved.family != TASK.family
    assert agents.train(moved, tmp_path, steps=512, resume=True).log[-1].steps == 512


def test_a_run_of_steps_is_repeatable(tmp_path):
    for name in "ab":
        agents.train(TASK, tmp_path / name, steps=256)
    one, other = (read_run(tmp_path / name)[1] for name in "ab")
    assert all(torch.equal(one[key], other[key]) for key in one)


def test_an_existing_run_is_neither_overwritten_nor_resumed_as_something_else(folder, tmp_path):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(sm.InputError, match="is not empty"):
        agents.train(TASK, folder, steps=1)
    with pytest.raises(sm.InputError, match="on tiny-random, had other graphs"):
        agents.train(TASK, folder, resume=True)
    with pytest.raises(sm.InputError, match="nothing to resume"):
        agents.train(TASK, tmp_path / "new", resume=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("problem", settings_of(small_graph(1, 10, 3)))
def test_quiet_rewards_keep_the_difference_between_policies(problem):
    def returns(choose):
        envs = TrainingVecEnv([problem], 6_000)
        envs.seed(0), envs.reset()
        total, playing = np.zeros(6_000), np.ones(6_000, bool)
        while playing.any():
            _, rewards, dones, _ = envs.step(choose(envs.action_masks()))
            total, playing = total + rewards * playing, playing & ~dones
        return total

    def first_legal(masks):
        return masks.argmax(axis=-1)

    edges = problem.graph.edges
    lead = (returns(first_legal) - returns(lambda masks: np.full(len(masks), 3))) * np.average(
        edges.weight, weights=edges.probability
    )
    truth = sm.evaluate(lambda observation: first_legal(observation["action_mask"]), problem, 3_000)
    assert abs(lead.mean() - truth.mean) < 4 * np.hypot(truth.stderr, lead.std() / 6_000**0.5)


def edit_description(**changes):
    def edit(folder):
        path = folder / "agent.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    return edit


def edit_weights(change):
    return lambda folder: (folder / "agent.safetensors").write_bytes(
        change((folder / "agent.safetensors").read_bytes())
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (edit_description(format=2), "has format 2, and this version reads up to 1"),
        (edit_description(format=None), "no format number"),
        (edit_description(hidden=10**9), "hidden is 1000000000"),
        (edit_description(hidden=8), "does not fit the network"),
        (edit_description(vertex_features=[]), "features are not those"),
        (lambda folder: (folder / "agent.json").write_text("{"), r"agent\.json is damaged"),
        (lambda folder: (folder / "agent.json").unlink(), "is not an agent's folder"),
        (lambda folder: (folder / "agent.safetensors").unlink(), "is missing"),
        (edit_weights(lambda data: data[:-9]), r"agent\.safetensors is damaged"),
        (
            edit_weights(lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]),
            "do not match their checksum",
        ),
    ],
)
def test_a_damaged_or_newer_agent_is_refused(folder, damage, message):
    damage(folder)
    with pytest.raises(sm.InputError, match=message):
        agents.load(folder)


def test_save_and_load_round_trip(tmp_path):
    agents.save(agents.load(), tmp_path / "copy")
    one, other = (agents.load(folder).network.state_dict() for folder in (None, tmp_path / "copy"))
    assert all(torch.equal(one[key], other[key]) for key in one)
