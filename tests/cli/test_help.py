"""`--help` and `stochmatch list` tell a newcomer what can be typed."""

import re
import shlex

import pytest
import typer

import stochmatch_env as sm
from stochmatch_baselines import BASELINES
from stochmatch_cli.main import app
from stochmatch_env.instances.families import FAMILIES

COMMANDS = typer.main.get_command(app).commands


def test_the_top_level_gives_each_summary_in_full(stochmatch):
    lines = stochmatch("--help").out.splitlines()
    for name, command in COMMANDS.items():
        assert f"  {name:9}  {command.help.splitlines()[0]}" in lines


@pytest.mark.parametrize("name", COMMANDS)
def test_a_help_has_every_flag_in_a_short_group_and_ends_with_valid_examples(name, stochmatch):
    flags, examples = stochmatch(f"{name} --help").out.split("\nExamples:\n")
    groups = [re.findall(r"^  (--[\w-]+)", part, re.M) for part in flags.split("\n\n")]
    assert max(map(len, groups)) <= 8
    expected = {each.opts[0] for each in COMMANDS[name].params if each.opts[0].startswith("--")}
    assert {flag for group in groups for flag in group} == expected | {"--help"}

    assert examples
    for example in examples.splitlines():
        program, command, *arguments = shlex.split(example)
        assert (program, command) == ("stochmatch", name)
        COMMANDS[name].make_context(name, arguments)  # raises if it cannot be parsed


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("tasks", sm.TASKS),
        ("families", FAMILIES),
        ("policies", [*BASELINES, "learned"]),
        ("hard-graphs", sm.hard_graphs()),
    ],
)
def test_list_describes_every_name(kind, names, stochmatch):
    out = stochmatch(f"list {kind}").out
    assert set(names) <= set(re.findall(r"^  (\S+)\s{2,}\S", out, re.M))
    assert "`" not in out
    assert max(map(len, out.splitlines())) <= 80
    assert (out in stochmatch("list").out) == (kind != "hard-graphs")


def test_list_refuses_another_kind(stochmatch):
    outcome = stochmatch("list polices")
    assert outcome.code == 2
    assert "policies" in outcome.err
