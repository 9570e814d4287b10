"""An agent's file names its inputs, and one agent can begin from another's weights."""

import json
import shutil

import numpy as np
import pytest

import stochmatch_agents as agents
import stochmatch_env as sm
from stochmatch_agents.pricing.inputs.layouts import FORMAT_2, UNIT_FREE, Layout
from stochmatch_agents.pricing.inputs.unknown import SCALE_FEATURES
from stochmatch_agents.pricing.network import copy_weights, initial_weights
from stochmatch_agents.storage import SHIPPED, read_description
from stochmatch_cli.commands.train import _mix_for
from support import DATA, small_graph

GRAPH = small_graph(1, 24, 7)


def moved_to(layouts, agent):
    weights = initial_weights(agent.hidden, np.random.default_rng(0), layouts)
    copy_weights(agent.weights, agent.layouts, weights, layouts)
    return agents.PriceAgent(weights, layouts)


@pytest.mark.parametrize("known", [True, False])
def test_an_agent_stored_with_its_inputs_in_another_order_plays_the_same(tmp_path, known):
    agent = agents.load("learned-2")
    backwards = {part: Layout(x.features[::-1], x.anchors[::-1]) for part, x in FORMAT_2.items()}
    agents.save(moved_to(backwards, agent), tmp_path)
    stored = agents.load(tmp_path)
    assert stored.layouts == backwards
    results = sm.compare({"old": agent, "new": stored}, sm.Problem(GRAPH, known=known), 50)
    np.testing.assert_array_equal(results["old"].values, results["new"].values)


@pytest.mark.parametrize("name", ["learned", "learned-2"])
def test_an_agent_can_still_be_made_from_its_weights_alone(name):
    agent = agents.load(name)
    assert agents.PriceAgent(agent.weights).layouts == agent.layouts


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda inputs: inputs.pop("unknown"), "must have the parts known and unknown"),
        (lambda inputs: inputs["known"].pop("anchors"), "must have features, anchors"),
        (lambda inputs: inputs["known"].update(anchors=[]), "must be a list of names"),
        (lambda inputs: inputs["known"].update(features=["hunch"]), "'hunch' is not among"),
        (lambda inputs: inputs["known"].update(features=[["dual"]]), "is not among"),
        (lambda inputs: inputs["known"].update(shortlist=-1), "the shortlist must be"),
        (lambda inputs: inputs["known"].update(sparing="no"), "must be true or false"),
        (lambda inputs: inputs["known"]["features"].pop(), "does not fit the network"),
    ],
)
def test_a_file_with_wrong_inputs_is_refused(tmp_path, change, message):
    path = shutil.copytree(DATA / "agent-3", tmp_path / "agent") / "agent.json"
    description = json.loads(path.read_text())
    change(description["inputs"])
    path.write_text(json.dumps(description))
    with pytest.raises(sm.InputError, match=message):
        agents.load(path.parent)


@pytest.mark.slow
def test_an_agent_of_one_task_may_use_the_unit_of_weight(tmp_path):
    agents.train("heavy-tail-unknown", tmp_path, steps=1)
    assert set(SCALE_FEATURES) < set(agents.load(tmp_path).layouts["unknown"].features)


@pytest.mark.slow
def test_on_a_mix_a_started_agent_keeps_its_network_for_true_forecasts(tmp_path):
    old = agents.load("learned-2")
    plain = next(task for task in agents.VARIED_MIX if task.name == "plain")
    agents.train(plain, tmp_path, steps=300, start="learned-2")
    assert agents.train(plain, tmp_path, steps=3_000, resume=True).settings["start"] == "learned-2"
    new = agents.load(tmp_path)
    assert new.layouts == UNIT_FREE
    old_rows, new_rows = np.split(new.weights["known_weight_0"], [len(FORMAT_2["known"].features)])
    np.testing.assert_array_equal(old_rows, old.weights["known_weight_0"])
    np.testing.assert_array_equal(new.weights["known_weight_1"], old.weights["known_weight_1"])
    assert new_rows.any()


@pytest.mark.slow
def test_on_a_task_a_started_agent_trains_all_of_the_network_that_plays_it(tmp_path):
    agents.train("tiny-random", tmp_path, steps=100, start="learned")
    old, new = agents.load().weights, agents.load(tmp_path).weights
    assert 0 < np.abs(new["known_weight_1"] - old["known_weight_1"]).max() < 0.2
    np.testing.assert_array_equal(new["long_weight_1"], old["long_weight_1"])


@pytest.mark.parametrize(("design", "start"), [("raw", "learned"), (None, "learned-1")])
def test_only_price_agents_start_from_one_another(tmp_path, design, start):
    with pytest.raises(sm.InputError, match="only a price agent can start from another"):
        agents.train("tiny-random", tmp_path, steps=1, design=design, start=start)


def test_a_stored_run_on_the_last_releases_mix_resumes_on_that_mix():
    old, new = (read_description(SHIPPED[name]) for name in ("learned-2", "learned"))
    assert _mix_for(None, old) is agents.BROAD_MIX
    assert _mix_for(None, new) is _mix_for(None, {}) is agents.VARIED_MIX


@pytest.mark.parametrize("task", {id(task): task for task in agents.VARIED_MIX}.values())
def test_the_problems_of_a_batch_share_one_briefing_and_differ_from_validation(task):
    if not hasattr(task, "alike"):
        assert task.problem("train").graph != task.problem("validation").graph
        return
    first, *others = task.alike(task.generator("train"), 3)
    assert first.graph != task.problem("validation").graph
    for other in others:
        assert (other.n_arrivals, other.setting) == (first.n_arrivals, first.setting)
        np.testing.assert_array_equal(other.graph.capacity, first.graph.capacity)
        assert other.briefing is first.briefing or not first.has_forecast
