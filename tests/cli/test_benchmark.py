"""The benchmark gives the same episodes however it is run, and reports them faithfully."""

import csv
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import stochmatch_agents
import stochmatch_benchmark
import stochmatch_env as sm
from stochmatch_baselines import Greedy, KnownGraphThreshold, online_optimum
from support import DATA, ROOT

TINY = "benchmark --quick --no-worst-cases --tasks tiny-random"
COMMAND = [sys.executable, "-m", "stochmatch_cli"]


def values_in(folder):
    cells = (json.loads(path.read_text()) for path in Path(folder, "cells").glob("*.json"))
    return {cell["policy"]: cell.get("values") for cell in cells}


def rows_in(folder):
    return {
        row["policy"]: row for row in json.loads(Path(folder, "results.json").read_text())["rows"]
    }


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def scheduler(stochmatch):
    """A real scheduler on 127.0.0.1: its address, and the processes to stop, itself first."""
    command = [*DASK, "scheduler", *LOCAL, "--port", "0", "--scheduler-file", "at.json"]
    started = [subprocess.Popen(command)]
    try:
        wait_for(
            lambda: Path("at.json").exists() and Path("at.json").read_text().strip().endswith("}")
        )
        yield json.loads(Path("at.json").read_text())["address"], started
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(scheduler):
    """The address of that scheduler, with two worker processes."""
    address, started = scheduler
    worker = [*DASK, "worker", address, *LOCAL, "--nthreads", "1", "--no-nanny"]
    started += [subprocess.Popen(worker) for _ in range(2)]
    return address


@pytest.mark.slow
def test_a_cluster_says_what_it_cannot_take_that_it_has_no_workers_and_that_it_is_lost(scheduler):
    address, started = scheduler
    lock, problem = threading.Lock(), sm.Problem(sm.StochasticGraph([[0.5]]))
    for where in ({"scheduler": address}, {"n_jobs": 2}):
        with pytest.raises(sm.InputError, match=r"cannot be sent to the workers.*lock"):
            sm.evaluate(lambda observation: int(lock.locked()), problem, 2, **where)

    command = [*COMMAND, "compare", "tiny-random", "--policies", "greedy", "--scheduler", address]
    started.append(waiting := subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
    assert any("has no workers" in line for line in waiting.stderr)
    started[0].kill()
    said = waiting.communicate(timeout=120)[1]
    assert waiting.returncode == 2
    assert "lost the Dask scheduler" in said and "Traceback" not in said


def test_a_table_that_is_open_elsewhere_stops_nothing(tmp_path, monkeypatch, caplog):
    replace = Path.replace

    def as_on_windows(source, target):
        if target.name == "results.csv":
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, target)

    options = {"tasks": ["tiny-random"], "baselines": ["greedy"], "quick": True, "out": tmp_path}
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        assert stochmatch_benchmark.run(**options).document["complete"]
    assert caplog.text.count("results.new.csv") == 1
    table = (tmp_path / "results.new.csv").read_text()
    stochmatch_benchmark.run(**options)
    assert (tmp_path / "results.csv").read_text() == table
    assert not (tmp_path / "results.new.csv").exists()


@pytest.mark.slow
def test_one_job_two_jobs_and_a_cluster_agree_though_workers_are_killed(stochmatch, cluster):
    command = f"{TINY} --policies mine:kills_one_worker"
    assert stochmatch(command, "--out", "one", "--jobs", 1).code == 0
    for folder, flags in (("two", ["--jobs", "2"]), ("cluster", ["--scheduler", cluster])):
        Path("fuse").touch()
        subprocess.run([*COMMAND, *command.split(), "--out", folder, *flags], check=True)
        assert not Path("fuse").exists()
        assert values_in(folder) == values_in("one")
    assert len(values_in("one")) == 21


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_results(stochmatch):
    Path("fuse").touch()  # with one job, the worker is the command itself
    command = f"{TINY} --jobs 1 --policies mine:kills_one_worker,mine:first_legal --out"
    assert subprocess.run([*COMMAND, *command.split(), "killed"]).returncode == -9
    assert not json.loads(Path("killed/results.json").read_text())["complete"]
    assert "20 are in killed already" in stochmatch(command, "killed").err
    stochmatch(command, "whole")
    assert values_in("killed") == values_in("whole")
    assert Path("killed/results.json").read_text() == Path("whole/results.json").read_text()

    Path("mine.py").write_text(Path("mine.py").read_text().replace(".argmax()", ".size - 1"))
    stochmatch(command, "killed")
    assert rows_in("killed")["mine:first_legal"]["mean"] == 0  # an edited policy is played again
    assert "other settings" in stochmatch(command, "killed", "--seed", 1).err


@pytest.mark.slow
def test_a_resumed_run_notices_an_edited_baseline(tmp_path):
    folder = shutil.copytree(ROOT / "baselines", tmp_path / "edited")
    code = """
from stochmatch_benchmark import run
options = {"baselines": ["greedy"], "quick": True, "worst_cases": False, "out": "out"}
done = []
results = run([], "tiny-random", progress=lambda n, _: done.append(n), **options)
print(done[0], results.table[0]["raw_mean"] > 0)
"""

    def cells_kept_and_whether_it_earns():
        environment = os.environ | {"PYTHONPATH": str(folder)}
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert cells_kept_and_whether_it_earns() == ["0", "True"]
    assert cells_kept_and_whether_it_earns() == ["2", "True"]
    source = folder / "stochmatch_baselines" / "greedy.py"
    source.write_text(
        source.read_text("utf-8").replace("_no_prices, ", "_no_prices + 1e9, "), "utf-8"
    )
    assert cells_kept_and_whether_it_earns() == ["0", "False"]


class Text(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.texts, self.tags, self.links = [], set(), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_has_the_librarys_figures_a_policys_error_and_names_as_text(stochmatch):
    name = r"=B2 [red] $\x$ <b>|_"
    stochmatch_agents.save(stochmatch_agents.load(), name)
    outcome = stochmatch(f"{TINY} --jobs 1 --out out --policies", f"{name},mine:breaks")
    assert outcome.code == 1
    assert "mine:breaks failed: RuntimeError: <b>=1+1</b> broke" in outcome.err
    assert name in outcome.out
    assert "ceiling: online optimum" in outcome.out

    problems, row = sm.get_task("tiny-random").problems("test", 5), rows_in("out")["greedy"]
    greedy, paper = sm.compare(
        {"a": Greedy(), "b": KnownGraphThreshold()}, problems, 40, control_variates=True
    ).values()
    assert row["ratio"] == {"value": greedy.ratio, "margin": greedy.interval.margin}
    assert row["against_provable"]["policy"] == "known-graph-threshold"
    assert row["against_provable"]["value"] == greedy.minus(paper).value
    assert row["optimum_ratio"] == pytest.approx(
        np.mean(list(map(online_optimum, problems))) / greedy.bound
    )

    page = Text(html := Path("out/report.html").read_text("utf-8"))
    assert name in page.texts
    assert f"{greedy.ratio:.3f} ± {greedy.interval.margin:.3f}" in page.texts
    assert "b" not in page.tags
    assert all(link.startswith(("data:", "#")) for link in page.links)
    for anchor in ("task-1", *(link[1:] for link in page.links if link.startswith("#"))):
        assert f'href="#{anchor}"' in html
        assert f'id="{anchor}"' in html
    table = {
        row["policy"]: row
        for row in csv.DictReader(Path("out/results.csv").read_text().splitlines())
    }
    assert float(table["greedy"]["ratio"]) == greedy.ratio
    assert "'" + name in table
    assert r"=B2 \[red\] \$\\x\$ \<b\>\|\_" in Path("out/table.md").read_text()
    latex = r"=B2 {[}red{]} \$\textbackslash{}x\$ \textless{}b\textgreater{}\textbar{}\_"
    assert latex in Path("out/table.tex").read_text()
    assert Path("out/standings.pdf").read_bytes().startswith(b"%PDF")


def test_a_newer_or_damaged_results_file_is_refused(stochmatch):
    for text, message in (
        ('{"format": 2}', "has format 2"),
        ("{", "is damaged"),
        ('{"format": 1}', "is damaged"),
        ('{"format": 1, "settings": {}, "rows": [{}]}', "is damaged"),
    ):
        Path("results.json").write_text(text)
        outcome = stochmatch("report .")
        assert outcome.code == 2
        assert message in outcome.err


@pytest.mark.slow
def test_stored_results_of_format_1_still_open(stochmatch, monkeypatch):
    monkeypatch.setattr(
        "stochmatch_benchmark.fingerprints.__version__", "0.1.0"
    )  # or cells are played again
    shutil.copytree(DATA / "results-1", "stored")
    outcome = stochmatch("report stored")
    for row in json.loads(Path("stored/results.json").read_text())["rows"]:
        assert row["patience"] or f"{row['ratio']['value']:.3f} ±" in outcome.out
    assert Path("stored/patience.png").exists()
    assert (
        "1 are in stored already"
        in stochmatch(f"{TINY} --jobs 1 --no-control-variates --out stored").err
    )
