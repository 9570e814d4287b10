"""The examples run, and so does the Python in the manual. `make docs` runs the tutorials."""

import ast
import inspect
import io
import re
import runpy
import shutil
import sys
from collections import defaultdict

import gymnasium as gym
import pytest

import stochmatch_env as sm
from stochmatch_baselines import BASELINES
from stochmatch_cli.main import main
from support import ROOT, each_id

DOCS = ROOT / "docs"
PAGES = sorted({*ROOT.glob("*.md"), *DOCS.rglob("*.md")} - set(DOCS.glob("_build/**/*.md")))
PRINTS = {
    "benchmark_an_sb3_model": r"(?s)known-iid +0\.6\d+ ±.*maskable-ppo +0\..*report\.html",
    "ppo": r"ceiling +0\.88\d+ ±.*\ndual-prices +0\.88\d+ ±.*\nppo +0\.8\d+ ±.*\ngreedy +0\.6",
    "gym_loop": r"a return of 0\.\d+",
    "write_a_policy": r"choosy +0\.[78]\d+ ±",
    "train_with_sb3": r"less greedy, paired: 0\.[12]\d+ ±.*\n.*less paper, paired: 0\.[12]\d+ ±",
    "learned_vs_provable": r"learned less value-prices, paired: 0\.0\d+ ±",
    "your_own_csv": r"\('cat', 'suite'\), \('eve', 'single'\)\]",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_an_example_prints_what_it_should(path, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(PRINTS[path.stem], capsys.readouterr().out)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def python_in(page):
    """A block of text right after a block of Python becomes a comment on its last line."""
    blocks = re.findall(
        r"(?ms)^```python\n(.*?)\n```(?:\n\n```text\n(.*?)\n```)?", page.read_text("utf-8")
    )
    return "\n".join(f"{code}  # {one_line(text)}" if text else code for code, text in blocks)


def one_line(text):
    return " ".join(text.split())


def broken_promises(source):
    """Run the code. A comment after a call of `print` promises all that this very call prints."""
    printed = defaultdict(str)

    def record(*values, **options):
        print(*values, **options, file=(text := io.StringIO()))
        printed[inspect.currentframe().f_back.f_lineno] += text.getvalue()

    exec(compile(source, "page", "exec"), {"__name__": "page", "print": record})
    lines = source.splitlines()
    promised = {
        node.lineno: match[1]
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "print"
        if (match := re.search(r"\)  # (.*)", lines[node.end_lineno - 1]))
    }
    return [(text, printed[n]) for n, text in promised.items() if one_line(printed[n]) != text]


def test_a_figure_counts_only_in_full_and_from_its_own_line():
    assert not broken_promises("print(1, 2)  # 1 2")
    assert broken_promises("print(0.43)  # 0.65\nprint(0.65)") == [("0.65", "0.43\n")]
    assert broken_promises("print(0.651)  # 0.65") == [("0.65", "0.651\n")]
    assert broken_promises("print(\n1\n)  # 2") == [("2", "1\n")]
    assert broken_promises("if False: print(1)  # 1") == [("1", "")]


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(python_in, PAGES)), ids=name_of)
def test_a_pages_python_runs_and_prints_what_its_comments_say(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for table in (ROOT / "examples").glob("*.csv"):
        shutil.copy(table, tmp_path)
    assert not broken_promises(python_in(page))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    "package", ["stochmatch_env", "baselines/stochmatch_baselines", "agents/stochmatch_agents"]
)
def test_the_architecture_page_lists_what_is_there(package):
    page = (DOCS / "architecture.md").read_text("utf-8")
    block = re.search(rf"^{package}/\n((?:  .*\n)+)", page, re.M)[1]
    listed = {name for line in block.splitlines() for name in line[:37].replace("/", "").split()}
    there = {path.name for path in (ROOT / package).iterdir() if not path.name.startswith("_")}
    assert listed == there - {"py.typed"}


def test_the_backtest_page_shows_the_tables_that_its_command_prints(capsys, monkeypatch):
    page = (DOCS / "how-to" / "backtest.md").read_text("utf-8")
    command, shown = re.search(r"(?s)```sh\n(.*?)```\n\n```text\n(.*?)```", page).groups()
    monkeypatch.chdir(ROOT / "examples")
    with pytest.raises(SystemExit):
        main(command.replace("\\", "").split()[1:])
    _, tables = shown.split("\n\n", 1)
    assert tables in capsys.readouterr().out


def test_the_rules_page_has_the_table_that_the_code_gives():
    script = runpy.run_path(str(DOCS / "scripts" / "make_rules_table.py"))
    assert script["table"]() in (DOCS / "how-to" / "rules.md").read_text("utf-8")


@each_id
def test_an_environments_page_gives_its_spaces(env_id):
    titled = f"# {env_id.removeprefix('StochMatch/')}\n"
    texts = (page.read_text("utf-8") for page in PAGES)
    (page,) = (text for text in texts if text.startswith(titled))
    env = gym.make(env_id)
    assert f"| action space | `{env.action_space}` |" in page
    shapes = dict(re.findall(r"^\| `(\w+)` \| (\(\d+,\)) \|", page, re.M))
    assert shapes == {key: str(space.shape) for key, space in env.observation_space.items()}


def test_the_manual_names_every_policy_and_task():
    policies = (DOCS / "how-to" / "choose-a-policy.md").read_text("utf-8")
    for name, baseline in BASELINES.items():
        assert name.endswith("-adaptive") or f"`{name}`, `{baseline.make.__name__}`" in policies
    tasks = (DOCS / "environments" / "tasks.md").read_text("utf-8")
    for name, env_id in re.findall(r"^\| `([\w-]+)` \| `(\w+-v\d)` \|", tasks, re.M):
        gym.make(f"StochMatch/{env_id}", graph=name, pool=1)  # raises if the id does not fit
    assert all(f"| `{name}` | `" in tasks for name in sm.TASKS)


@pytest.mark.parametrize(
    "file", ["pyproject.toml", "CITATION.cff", "docs/citing.md", "docs/install.md"]
)
def test_a_file_gives_the_present_version(file):
    assert sm.__version__ in (ROOT / file).read_text("utf-8")
