"""A benchmark on the user's files and problems."""

import pytest

import stochmatch_benchmark
import stochmatch_env as sm
from stochmatch_baselines import Greedy
from stochmatch_cli.main import main
from support import ROOT, small_graph

OFFERS = ROOT / "examples" / "offers.csv"
FEW = {"baselines": ["greedy", "dual-prices"], "quick": True, "worst_cases": False}


def test_files_and_problems_are_played_beside_tasks_as_evaluate_would():
    problem = sm.Problem(small_graph().with_capacity(2), sm.IID())
    table = stochmatch_benchmark.run(tasks=[OFFERS, problem, "tiny-random"], **FEW).table
    means = {row["task"]: row["raw_mean"] for row in table if row["policy"] == "greedy"}
    assert list(means) == ["offers.csv", "problem 2", "tiny-random"]
    assert means["problem 2"] == sm.evaluate(Greedy(), problem, 40).mean


def test_a_run_resumes_unless_its_problem_has_changed(tmp_path):
    def done_at_first(problem):
        counts = []
        stochmatch_benchmark.run(
            tasks={"mine": problem},
            out=tmp_path,
            progress=lambda done, _: counts.append(done),
            **FEW,
        )
        return counts[0]

    graph = small_graph()
    each = [
        sm.Problem(graph),
        sm.Problem(graph),
        sm.Problem(graph, sm.IID()),
        sm.Problem(graph.with_capacity(2), sm.IID()),
    ]
    assert list(map(done_at_first, each)) == [0, 3, 0, 0]


def test_a_tasks_name_stays_text(tmp_path):
    name = r"../<b>$\x$|_=1"
    results = stochmatch_benchmark.run(tasks={name: small_graph()}, out=tmp_path / "run", **FEW)
    assert "<b>$" not in results.write_report(tmp_path / "run").read_text()
    assert r"\$\textbackslash{}x\$" in (tmp_path / "run" / "table.tex").read_text()
    assert r"\<b\>\$" in (tmp_path / "run" / "table.md").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ({"tiny-random": small_graph()}, "two tasks are called 'tiny-random'"),
        (["tiny-randon"], "Did you mean 'tiny-random'"),
        (["absent.csv"], "no such file"),
        ([3], "expected a task's name, a file"),
    ],
)
def test_bad_tasks(tasks, message):
    with pytest.raises(sm.InputError, match=message):
        stochmatch_benchmark.run(tasks=tasks, **FEW)


def test_the_command_takes_a_source_with_its_flags(tmp_path):
    flags = f"--arrivals iid --n-arrivals 9 --quick --no-worst-cases --jobs 1 --out {tmp_path}"
    with pytest.raises(SystemExit, match="0"):
        main(["benchmark", str(OFFERS), *flags.split()])
    rows = stochmatch_benchmark.load(tmp_path).document["rows"]
    assert {(row["task"], row["setting"]) for row in rows} == {("offers.csv", "iid")}
    assert "on one graph per task" in (tmp_path / "report.html").read_text()
