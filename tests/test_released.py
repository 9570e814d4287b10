"""Programs and files from a release keep working."""

import json
import shutil

import pytest

import released
import stochmatch_agents
import stochmatch_env as sm
from support import DATA, IDS

RECORD = json.loads(released.RECORD.read_text())


@pytest.mark.parametrize("env_id", dict.fromkeys([*RECORD["trajectories"], *IDS]))
def test_each_id_plays_its_recorded_trajectory(env_id):
    assert released.trajectory(env_id) == RECORD["trajectories"][env_id]


def test_each_task_has_its_recorded_test_graphs():
    assert {name: released.checksum(task) for name, task in sm.TASKS.items()} == RECORD["tasks"]


def test_public_names_arguments_and_flags_only_grow():
    now = released.interface()
    assert now.keys() == RECORD["interface"].keys()
    for name, words in RECORD["interface"].items():
        before, after = words.split(), now[name].split()
        positional = name.startswith("stochmatch_")
        assert after[: len(before)] == before if positional else set(after) >= set(before), name


def test_a_stored_agent_of_format_1_plays_as_it_did_and_resumes(tmp_path):
    problem = sm.get_task("tiny-random").problem("test")
    assert sm.evaluate(stochmatch_agents.load(DATA / "agent-1"), problem, 50).mean == pytest.approx(
        3.5493106
    )
    folder = shutil.copytree(DATA / "agent-1", tmp_path / "agent")
    task = sm.Task("order-gap", sm.examples.order_gap())
    run = stochmatch_agents.train(task, folder, steps=2_304, resume=True)
    assert [row.steps for row in run.log[-2:]] == [2_048, 2_304]
