"""The examples run, and so does the Python in the manual."""

import re
import runpy
import shutil
import sys

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PRINTS = {
    "benchmark_an_sb3_model": r"(?s)known-iid +0\.6\d+ ±.*maskable-ppo +0\..*report\.html",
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


@pytest.mark.parametrize("page", list(filter(python_in, PAGES)), ids=lambda page: page.name)
def test_a_pages_python_runs_and_prints_what_its_comments_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for table in (ROOT / "examples").glob("*.csv"):
        shutil.copy(table, tmp_path)
    exec(compile(python_in(page), page.name, "exec"), {"__name__": "page"})
    printed = capsys.readouterr().out
    for promised in re.findall(r"print\(.*\)  # (.*)", python_in(page)):
        assert promised in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("package", ["stochmatch_env", "baselines/stochmatch_baselines"])
def test_the_architecture_page_lists_what_is_there(package):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    block = re.search(rf"^{package}/\n((?:  .*\n)+)", page, re.M)[1]
    listed = {name for line in block.splitlines() for name in line[:37].replace("/", "").split()}
    there = {path.name for path in (ROOT / package).iterdir() if not path.name.startswith("_")}
    assert listed == there - {"py.typed"}
