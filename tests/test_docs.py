"""The examples run, and so does the Python in the manual."""

import ast
import inspect
import io
import re
import runpy
import shutil
import sys
from collections import defaultdict

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PRINTS = {
    "benchmark_an_sb3_model": r"(?s)known-iid +0\.6\d+ ±.*maskable-ppo +0\..*report\.html",
    "ppo": r"ceiling +0\.88\d+ ±.*\nppo +0\.8\d+ ±.*\ngreedy +0\.6",
    "gym_loop": r"a return of 0\.\d+",
    "write_a_policy": r"choosy +0\.[78]\d+ ±",
    "train_with_sb3": r"less greedy, paired: 0\.[12]\d+ ±.*\n.*less paper, paired: 0\.[12]\d+ ±",
    "learned_vs_provable": r"learned less value-prices, paired: 0\.0\d+ ±",
    "your_own_csv": r"\('cat', 'suite'\), \('eve', 'single'\)\]",
}


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_an_example_prints_what_it_should(path, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(PRINTS[path.stem], capsys.readouterr().out)


def python_in(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))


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
    return [(text, printed[n]) for n, text in promised.items() if printed[n].strip() != text]


def test_a_figure_counts_only_in_full_and_from_its_own_line():
    assert not broken_promises("print(1, 2)  # 1 2")
    assert broken_promises("print(0.43)  # 0.65\nprint(0.65)") == [("0.65", "0.43\n")]
    assert broken_promises("print(0.651)  # 0.65") == [("0.65", "0.651\n")]
    assert broken_promises("print(\n1\n)  # 2") == [("2", "1\n")]
    assert broken_promises("if False: print(1)  # 1") == [("1", "")]


@pytest.mark.parametrize("page", list(filter(python_in, PAGES)), ids=lambda page: page.name)
def test_a_pages_python_runs_and_prints_what_its_comments_say(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for table in (ROOT / "examples").glob("*.csv"):
        shutil.copy(table, tmp_path)
    assert not broken_promises(python_in(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    "package", ["stochmatch_env", "baselines/stochmatch_baselines", "agents/stochmatch_agents"]
)
def test_the_architecture_page_lists_what_is_there(package):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    block = re.search(rf"^{package}/\n((?:  .*\n)+)", page, re.M)[1]
    listed = {name for line in block.splitlines() for name in line[:37].replace("/", "").split()}
    there = {path.name for path in (ROOT / package).iterdir() if not path.name.startswith("_")}
    assert listed == there - {"py.typed"}
