"""Stable-Baselines3 and the raw agent under the further rules."""

import json

import pytest
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_checker import check_env

import stochmatch_agents as sa
import stochmatch_env as sm
from stochmatch_env.model.rules import PROBE_RULES, RULES
from support import DATA, each_rule_set, env_of, play_episode, ruled_graph


@each_rule_set
@pytest.mark.parametrize("flat", [False, True])
def test_a_stock_model_plays_under_the_rules_that_it_was_trained_with(rules, flat):
    problem = sm.Problem(ruled_graph(rules, stock=1))
    env = env_of(problem)
    check_env(env)
    kind, wrapped = ("MlpPolicy", FlattenObservation(env)) if flat else ("MultiInputPolicy", env)
    model = MaskablePPO(kind, wrapped, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    observations, actions, _ = play_episode(env, sa.from_sb3(model), seed=0)
    for seen, action in zip(observations, actions, strict=False):
        given = wrapped.observation(seen) if flat else seen
        assert (
            action == model.predict(given, deterministic=True, action_masks=seen["action_mask"])[0]
        )

    for others in ([], list(RULES)):
        if tuple(others) != rules:
            with pytest.raises(sm.SettingError, match="|".join(RULES)):
                sm.evaluate(sa.from_sb3(model), sm.Problem(ruled_graph(others, stock=1)), 1)


def test_a_raw_agent_learns_to_save_the_one_refusal(tmp_path):
    """A long shot is worth trying only if a refusal leaves the vertex open for the sure sale."""
    graphs = [
        sm.StochasticGraph([[0.2], [1.0]], [[3], [2]], costs=1, offline_patience=k) for k in (1, 2)
    ]
    task = sm.Task("refusals", lambda rng: graphs[rng.integers(2)], sm.Adversarial())
    with pytest.raises(sm.SettingError, match=r"offline_patience: use --raw"):
        sa.train(task, tmp_path, steps=100)
    run = sa.train(task, tmp_path, steps=30_000, design="raw")
    assert "dual-prices" not in run.baselines
    assert json.loads((tmp_path / "agent.json").read_text())["format"] == 4
    problems = [sm.Problem(graph, sm.Adversarial()) for graph in graphs]
    values = [sm.evaluate(sa.load(tmp_path), each, 2_000).mean for each in problems]
    assert values == pytest.approx([2, 2.2], abs=0.04)


def test_an_agent_of_format_4_still_opens_and_older_ones_refuse():
    problem = sm.Problem(ruled_graph(PROBE_RULES))
    assert sm.evaluate(sa.load(DATA / "agent-4-raw"), problem, 100).mean > 0
    with pytest.raises(sm.SettingError, match="costs"):
        sm.evaluate(sa.load(DATA / "agent-2-raw"), problem, 1)
