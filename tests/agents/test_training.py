"""Training learns, survives being stopped, and stores agents safely."""

import csv
import json
import shutil
from functools import partial

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import stochmatch_agents as agents
import stochmatch_env as sm
from stochmatch_agents.legacy.features.training_env import TrainingVecEnv
from stochmatch_agents.storage import weights_of
from stochmatch_agents.training.run_folder import read_run
from stochmatch_agents.training.validation import Validator
from stochmatch_baselines import Greedy, KnownGraphThreshold
from support import DATA, settings_of, small_graph

TASK = sm.Task("$tiny$ [red]", small_graph())


STEPS = {"prices": 25_000, "raw": 40_000, "features": 25_000}
SMALL = sm.Task("small", partial(sm.families.uniform, n_online=24, n_offline=4))
TASKS = dict.fromkeys(STEPS, sm.TASKS["tiny-random"]) | {"raw": SMALL}
each_design = pytest.mark.parametrize("design", STEPS)


@pytest.fixture(scope="module", params=STEPS)
def trained(request, tmp_path_factory):
    folder, design = tmp_path_factory.mktemp("agent"), request.param
    return folder, agents.train(TASKS[design], folder, steps=STEPS[design], design=design)


@pytest.fixture(params=["agent-1", "agent-2", "agent-2-raw", "agent-3"])
def folder(request, tmp_path):
    return shutil.copytree(DATA / request.param, tmp_path / "agent")


@pytest.mark.slow
def test_a_short_seeded_run_learns_to_beat_greedy_and_the_papers_algorithm(trained):
    policies = {
        "agent": agents.load(trained[0]),
        "greedy": Greedy(),
        "paper": KnownGraphThreshold(),
    }
    results = sm.compare(policies, TASKS[trained[1].design].problems("test", 10), 300)
    assert min(results["agent"].minus(results[name]).low for name in ("greedy", "paper")) > 0
    if trained[1].design != "prices":  # which starts from good prices, and is tested on its own
        assert trained[1].best.ratio > trained[1].log[0].ratio + 0.1


def test_the_log_has_every_validation_beside_the_baselines(trained):
    folder, run = trained
    rows = list(csv.DictReader((folder / "log.csv").read_text().splitlines()))
    assert [float(row["ratio"]) for row in rows] == [row.ratio for row in run.log]
    assert float(rows[-1]["known-graph-threshold"]) == run.baselines["known-graph-threshold"]
    assert (folder / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_tensorboard_reads_every_validation_after_the_first(trained):
    events = EventAccumulator(str(trained[0] / "tensorboard")).Reload()
    points = [(each.step, each.value) for each in events.Scalars("validation/ratio")]
    assert points == [(row.steps, pytest.approx(row.ratio)) for row in trained[1].log[1:]]
    assert any(tag.startswith("train/") for tag in events.Tags()["scalars"])


def test_the_stored_agent_is_the_best_one_or_the_last_that_sets_prices(trained):
    validator = Validator([TASKS[trained[1].design]], trained[1].effort)
    measured = validator.measure([agents.load(trained[0])] * len(validator.problems))
    ratios = [row.ratio for row in trained[1].log]
    assert measured.ratio == (ratios[-1] if trained[1].design == "prices" else max(ratios))


@pytest.mark.slow
@each_design
def test_a_stopped_run_resumes_with_its_weights_and_its_optimiser(tmp_path, design):
    def stop(share, run):
        if len(run.log) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        agents.train(TASK, tmp_path, steps=1_280, progress=stop, design=design)
    stopped, before = read_run(tmp_path)
    assert 0 < stopped.log[-1].steps <= 512
    run = agents.train(TASK, tmp_path, resume=True)
    assert run.log[:3] == stopped.log
    assert run.design == design
    assert run.log[-2].steps < 1_280 <= run.log[-1].steps
    updates = read_run(tmp_path)[1]["optimizer.0.step"] / before["optimizer.0.step"]
    assert updates == (len(run.log) - 1) / 2


def test_a_run_that_is_extended_keeps_its_validation_episodes(tmp_path):
    def stop(share, run):
        raise KeyboardInterrupt(run)

    (tmp_path / ".log.csv.0123abcd.tmp").touch()  # as a kill leaves behind
    first = agents.train(TASK, tmp_path, steps=256)
    with pytest.raises(KeyboardInterrupt) as stopped:
        agents.train(TASK, tmp_path, steps=50_000, resume=True, progress=stop)
    assert stopped.value.args[0].baselines == first.baselines
    assert not list(tmp_path.glob(".*"))


@pytest.mark.slow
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
    assert agents.train(moved, tmp_path, steps=512, resume=True).log[-1].steps >= 512


def test_a_task_may_be_named_and_anything_else_is_refused(tmp_path):
    assert agents.train("tiny-random", tmp_path / "a", steps=1).settings["source"] == "tiny-random"
    with pytest.raises(sm.InputError, match="expected a Task"):
        agents.train(small_graph(), tmp_path / "b", steps=1)


@pytest.mark.slow
@each_design
def test_a_run_of_steps_is_repeatable(tmp_path, design):
    for name in "ab":
        agents.train(TASK, tmp_path / name, steps=256, design=design)
    np.testing.assert_equal(*(read_run(tmp_path / name)[1] for name in "ab"))


def test_an_existing_run_is_neither_overwritten_nor_resumed_as_something_else(folder, tmp_path):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(sm.InputError, match="is not empty"):
        agents.train(TASK, folder, steps=1)
    with pytest.raises(sm.InputError, match="on order-gap, had other graphs"):
        agents.train(TASK, folder, resume=True)
    with pytest.raises(sm.InputError, match="had the design"):
        agents.train(
            TASK, folder, resume=True, design=min(STEPS.keys() - {read_run(folder)[0].design})
        )
    with pytest.raises(sm.InputError, match="nothing to resume"):
        agents.train(TASK, tmp_path / "new", resume=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.slow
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
        (edit_description(format=5), "has format 5, and this version reads up to 4"),
        (edit_description(design=["prices"]), "its format has no design"),
        (edit_description(format=None), "no format number"),
        (edit_description(hidden=10**9), "hidden is 1000000000"),
        (edit_description(hidden=7), "does not fit the network"),
        (
            edit_description(vertex_features=[], known_features=[], inputs={}),
            "features are not those|inputs must have",
        ),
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


def test_save_and_load_round_trip(folder, tmp_path):
    agents.save(agents.load(folder), tmp_path / "copy")
    np.testing.assert_equal(*(weights_of(agents.load(x)) for x in (folder, tmp_path / "copy")))
