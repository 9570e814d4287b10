"""`compare`, `bound`, `train`, `generate` and `reproduce`, as a user types them."""

import json
import subprocess
import sys
import types
from pathlib import Path

import numba
import pytest
from numba.core import event

import faults
import stochmatch_env as sm
from stochmatch_baselines import Greedy, online_optimum
from stochmatch_baselines.paper.claims import computed
from stochmatch_benchmark import pace, warm_up
from stochmatch_benchmark.comparison import Contest
from stochmatch_cli import terminal
from stochmatch_cli.terminal import CompilingNotice
from stochmatch_env.evaluation.policy import as_policy
from support import ROOT

OFFERS = ROOT / "examples" / "offers.csv"


def test_compare_prints_the_librarys_figures(stochmatch):
    problem = sm.Problem(sm.load_graph(OFFERS))
    result = sm.evaluate(Greedy(), problem, 300, seed=2, control_variates=True)
    document = stochmatch("compare --episodes 300 --seed 2 --json", OFFERS).json
    assert (document["format"], document["bound"]) == (1, result.bound)
    assert document["online_optimum"] == online_optimum(problem)
    for key in ("mean", "stderr", "ratio", "episodes"):
        assert document["policies"]["greedy"][key] == getattr(result, key)

    text = stochmatch("compare --episodes 300 --seed 2 --policies default", OFFERS)
    rows = {line.split()[0]: line for line in text.out.splitlines() if line}
    assert str(result.interval) in rows["greedy"]
    assert " 0.632 " in rows["known-graph-threshold"]
    assert " 0.500 " in rows["known-graph"]
    assert "5 online × 3 offline vertices, 9 edges" in text.err.splitlines()[0]


@pytest.mark.parametrize(
    ("flags", "papers"),
    [
        ("", {"known-graph", "known-graph-threshold"}),
        ("--arrivals adversarial", {"known-graph"}),
        ("--arrivals iid", {"known-iid"}),
        ("--unknown", {"unknown-graph"}),
    ],
)
def test_the_default_policies_are_those_made_for_the_setting(stochmatch, flags, papers):
    names = set(stochmatch(f"compare {flags} --episodes 2 --json", OFFERS).json["policies"])
    assert names & {"known-graph", "known-graph-threshold", "known-iid", "unknown-graph"} == papers
    assert names >= {"greedy", "random", "learned"}


def test_a_task_is_played_on_its_test_graphs_by_a_users_policy(stochmatch):
    document = stochmatch(
        "compare tiny-random --policies mine:first_legal --episodes 40 --json"
    ).json
    problems = sm.get_task("tiny-random").problems("test", 20)
    result = sm.evaluate(
        lambda observation: observation["action_mask"].argmax(), problems, 2, control_variates=True
    )
    assert document["policies"]["mine:first_legal"]["ratio"] == result.ratio


def test_one_episode_has_no_interval_and_still_gives_valid_json(stochmatch):
    assert (
        stochmatch("compare order-gap --policies greedy --episodes 1 --json").json["policies"][
            "greedy"
        ]["stderr"]
        is None
    )


def test_the_adversary_finds_an_order_worse_than_the_files(stochmatch):
    Path("g.csv").write_text("online,offline,p,w\n=B2,u,1,9\n[red],u,1,1\n")
    command = "compare g.csv --arrivals adversarial --policies greedy --episodes 5 --json"
    assert stochmatch(command).json["policies"]["greedy"]["mean"] == 9
    worst = stochmatch(command, "--adversary").json["policies"]["greedy"]
    assert (worst["mean"], worst["orders"]) == (1, [["[red]", "=B2"]])


def test_bound_reports_its_certificate(stochmatch):
    document = stochmatch("bound noncommittal-gap --json").json
    assert [document[key] for key in ("format", "n_online", "n_offline", "n_edges")] == [1, 1, 3, 3]
    assert (document["value"], document["upper_bound"]) == pytest.approx((3.36, 3.36))
    assert "bound 2.4\n" in stochmatch("bound noncommittal-gap --patience 1").out
    assert "tolerance 1e-07, the default" in stochmatch("bound uniform").out
    assert stochmatch("bound uniform --tol 0.01 --sample 9x4 --json").json.items() >= {
        ("tol", 0.01),
        ("n_online", 9),
    }


def test_the_file_flags_reach_the_reader(stochmatch):
    Path("g.csv").write_text("who;what, exactly\nann;x\nann;y\n")
    flags = "--columns", "online=who,offline=what, exactly"
    document = stochmatch(
        "bound g.csv --probability 0.25 --transpose --separator ; --json", *flags
    ).json
    assert (document["n_online"], document["n_offline"], document["value"]) == (2, 1, 0.5)


@pytest.mark.parametrize("name", ["g.csv", "g.npz"])
def test_generate_writes_the_graph_that_bound_solves(stochmatch, name):
    assert stochmatch("generate spatial --out", name).code == 0
    assert stochmatch("bound --json", name).json == stochmatch("bound spatial --json").json
    assert "exists: use --overwrite" in stochmatch("generate uniform --out", name).err


@pytest.mark.slow
def test_gmission_whole_and_sampled_with_a_trained_agent(stochmatch, gmission):
    whole = stochmatch("compare --patience 1 --policies known-graph,greedy --episodes 4", gmission)
    assert "LP-new bound 6026.06 " in whole.out
    assert stochmatch("train --sample 60x10 --steps 256 --out agent", gmission).code == 0
    sampled = stochmatch(
        "compare --sample 60x10 --policies default,agent --episodes 40 --json", gmission
    ).json
    ratios = {name: row["ratio"] for name, row in sampled["policies"].items()}
    assert "agent" in ratios
    assert ratios["learned"] > max(ratios["greedy"], ratios["known-graph-threshold"])


def test_a_run_is_called_long_only_by_its_measured_pace(stochmatch, monkeypatch, capsys):
    monkeypatch.setattr("stochmatch_benchmark.comparison.Contest.play", lambda *_: sys.exit(7))
    stopped = stochmatch("compare large-random --unknown --policies unknown-graph --episodes 5000")
    assert stopped.code == 7
    assert "minutes" not in stopped.err and "hours" not in stopped.err

    now = [0]
    monkeypatch.setattr(terminal, "time", types.SimpleNamespace(monotonic=lambda: now[0]))
    with terminal.progress_bar("playing", 100) as bar:
        for now[0] in range(6, 120, 6):
            bar.advance()
    assert capsys.readouterr().err == "At this pace, about 9 minutes are left.\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare unifrom", "Did you mean 'uniform'"),
        ("compare missing.csv", "missing.csv"),
        ("compare uniform --policies gredy", "Did you mean 'greedy'"),
        ("compare uniform --policies model.zip", "from_sb3(MaskablePPO.load('model.zip'))"),
        ("compare uniform --policies ,", "--policies is empty"),
        ("compare uniform --policies mine:absent", "cannot load the policy mine:absent"),
        ("compare uniform --policies .", "is not an agent's folder"),
        ("compare uniform --unknown --policies known-graph", "known-graph needs a known graph"),
        ("compare order-gap --policies known-iid", "use known-graph or known-graph-threshold"),
        ("compare order-gap --policies ./mine.py:breaks", "broke ("),
        (
            "compare order-gap --arrivals adversarial --adversary --policies optimal-online",
            "cannot meet",
        ),
        ("compare uniform --policies optimal-online", "Use stochmatch bound"),
        ("compare uniform --arrivals sorted", "Choose from: adversarial, random, iid"),
        ("compare uniform --adversary", "needs --arrivals adversarial"),
        ("compare uniform --sample 60", "as in 60x10"),
        ("compare uniform --sample 99x99", "cannot sample"),
        ("compare uniform --transpose", "applies to files"),
        ("compare uniform --episodes 10000000000000", "GB of memory"),
        ("compare uniform --graphs 10000000000", "10,000,000,000 graphs would need"),
        ("compare uniform --against onlin", "Did you mean 'online'"),
        ("compare uniform --episodes 0", "--episodes"),
        ("compare order-gap --policies greedy --jobs 0", "number of jobs"),
        ("compare uniform --unknown --policies guarded:greedy", "the guard needs a known graph"),
        ("attack gredy", "Did you mean 'greedy'"),
        (
            "attack known-iid --arrivals random --jobs 1",
            "known-iid needs iid or time-varying arrivals",
        ),
        ("attack greedy --out g.txt", "ends in .npz, .csv or .tsv"),
        ("attack greedy --out absent/g.csv", "there is no folder absent"),
        ("bound uniform --patience -1", "patience -1 must be"),
        ("bound uniform --tol 2", "tol must be"),
        ("bound uniform --n-arrivals 5", "needs --arrivals iid"),
        ("bound mine.py --columns online", "as in online=customer"),
        ("train uniform --out . --steps 1", "is not empty"),
        ("train uniform --out a --steps 1 --minutes 1", "not both"),
        ("train uniform --out mine.py", "mine.py"),
        ("train mix --out a --unknown", "takes no flags"),
        ("generate uniform --out absent/g.csv", "absent/g.csv"),
        ("generate uniform --out g.csv --size 99999999x99999999", "past the limit"),
        ("benchmark --tasks tiny", "unknown task"),
        ("report .", "results.json"),
    ],
)
def test_bad_input_exits_2_with_its_cause(stochmatch, command, message):
    outcome = stochmatch(command)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.slow
def test_without_the_agents_extra_the_shipped_agent_plays_and_train_says_how_to_install_it(
    tmp_path,
):
    def run(*arguments):
        code = (
            "import sys; sys.modules['torch'] = None; from stochmatch_cli.main import main; main()"
        )
        return subprocess.run(
            [sys.executable, "-c", code, *arguments], capture_output=True, text=True, cwd=tmp_path
        )

    assert "learned" in run("compare", "order-gap", "--episodes", "2").stdout
    refused = run("train", "uniform", "--out", "agent")
    assert refused.returncode == 2
    assert refused.stderr.splitlines()[-1].endswith('pip install -c constraints.txt ".[agents]"')


@pytest.mark.slow
def test_reproduce_agrees_with_the_paper(stochmatch):
    outcome = stochmatch("reproduce")
    assert outcome.code == 0
    assert outcome.out.endswith("49 of 49 agree.\n")
    assert max(map(len, outcome.out.splitlines())) <= 80


@pytest.mark.slow
def test_reproduce_notices_a_missing_threshold():
    assert faults.is_caught("the threshold, on two-arrivals")


def test_reproduce_fails_on_a_wrong_figure(stochmatch, monkeypatch):
    monkeypatch.setattr("stochmatch_cli.commands.reproduce.claims", computed._small_examples)
    monkeypatch.setattr(computed, "order_gap", lambda graph: 0.801)
    outcome = stochmatch("reproduce")
    assert outcome.code == 1
    assert outcome.out.count("DISAGREES") == 1


def test_without_control_variates_the_figures_are_the_raw_ones(stochmatch):
    command = "compare order-gap --policies greedy --episodes 50 --json"
    quiet, raw = (stochmatch(command, *flag).json for flag in ([], ["--no-control-variates"]))
    expected = sm.evaluate(Greedy(), sm.Problem(sm.examples.order_gap()), 50)
    assert raw["policies"]["greedy"]["mean"] == quiet["policies"]["greedy"]["raw_mean"]
    assert raw["policies"]["greedy"]["stderr"] == expected.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("tiny-random", "Online optimum"),
        ("heavy-tail-random", "Online bound"),
        ("heavy-tail-unknown", "Bayes optimum"),
        ("heavy-tail-unknown --graphs 1", "Online bound"),
    ],
)
def test_compare_names_its_ceiling_and_can_divide_by_it(stochmatch, source, name):
    command = f"compare --graphs 3 {source} --policies greedy,random --episodes 60"
    assert f"\n{name} " in stochmatch(command).out
    plain, online = (
        stochmatch(command, "--json", "--against", to).json for to in ("lp-new", "online")
    )
    ceiling, greedy = plain["ceiling"]["value"], plain["policies"]["greedy"]["ratio"]
    assert greedy < ceiling < 1
    assert online["policies"]["greedy"]["ratio"] == pytest.approx(greedy / ceiling)


def test_a_table_fits_80_columns_whatever_the_names_and_shows_its_episodes(stochmatch, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    Path(long := "a" * 90 + ".py").write_text(Path("mine.py").read_text())
    out = stochmatch(f"compare --episodes 7 --policies default,{long}:first_legal", OFFERS).out
    assert max(map(len, out.splitlines())) <= 80
    assert "Each policy played 7 episodes" in out


def test_ctrl_c_keeps_the_finished_rows(stochmatch):
    outcome = stochmatch("compare order-gap --episodes 9 --policies greedy,mine:interrupted,random")
    assert outcome.code == 130
    assert "\ngreedy " in outcome.out
    assert "Stopped before these had finished: mine:interrupted, random" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "setting"), [("greedy", "random"), ("known-iid", "iid"), ("trend-greedy", "unknown")]
)
def test_attack_saves_a_graph_on_which_compare_gives_the_same_figure(stochmatch, policy, setting):
    found = stochmatch(f"attack {policy} --size 4x2 --tries 30 --jobs 1 --out g.csv --json")
    flags = found.err.split("stochmatch compare ")[-1]
    played = stochmatch(f"compare {flags} --policies {policy} --episodes 20000 --json").json
    assert (played["arrivals"] if played["known"] else "unknown") == setting
    assert played["policies"][policy]["ratio"] == pytest.approx(found.json["ratio"], rel=1e-9)


def test_attack_says_what_a_search_shows(stochmatch):
    out = stochmatch("attack guarded:greedy --size 3x1 --tries 30 --jobs 1").out
    assert "upper bound on the competitive ratio" in " ".join(out.split())
    assert all(words in out for words in ("of LP-new", "of the online optimum", "guarantee"))


@pytest.mark.slow
def test_any_policy_can_be_guarded_by_name_and_a_hard_graph_played_by_its_own(stochmatch):
    command = "compare rare-arrival --policies guarded:mine:first_legal --episodes 200"
    document = stochmatch(command, "--json").json
    row = document["policies"]["guarded:mine:first_legal"]
    assert document["arrivals"] == "iid"
    assert row["ratio"] + row["margin"] > row["guarantee"] == pytest.approx(0.638, abs=1e-3)
    assert f"{row['override_rate']:.1%}" in stochmatch(command).out


def test_on_the_searched_task_each_policy_meets_its_own_order(stochmatch):
    command = "compare searched-adversarial --graphs 1 --tries 20 --episodes 50 --json --policies"
    rows = stochmatch(command, "greedy,dual-prices").json["policies"]
    assert rows["greedy"]["orders"] != rows["dual-prices"]["orders"]


def test_a_hotel_is_compared_from_two_files(stochmatch):
    rooms, demand = ROOT / "examples" / "rooms.csv", ROOT / "examples" / "demand.csv"
    flags = "--columns online=guest,offline=room,period=day --episodes 500 --json"
    outcome = stochmatch(
        f"compare {flags} --policies dual-prices,known-iid", rooms, "--demand", demand
    )
    assert "136 periods from 'mon' to 'thu', 68 arrivals expected" in outcome.err
    rows, optimum = outcome.json["policies"], outcome.json["online_optimum"]
    assert outcome.json["arrivals"] == "time-varying"
    assert (
        rows["known-iid"]["mean"] < 0.98 * optimum < rows["dual-prices"]["mean"] < 1.005 * optimum
    )
    assert rows["known-iid"]["guarantee"] is None


def test_capacity_applies_to_families_too(stochmatch):
    plain, stocked = (
        stochmatch(f"bound single-offline --json {x}").json for x in ("", "--capacity 0")
    )
    assert (round(plain["value"], 6), stocked["value"]) == (1, 0)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare uniform --arrivals time-varying", "need their chances (--demand FILE)"),
        ("compare hotel --arrivals iid --demand x.csv", "--demand needs --arrivals time-varying"),
        ("compare hotel --demand x.csv", "x.csv: no such file"),
        ("compare hotel --monthfirst", "need --demand"),
        ("compare hotel-time-varying --sample 3x2", "--sample leaves out"),
        ("attack greedy --arrivals time-varying", "has no time-varying arrivals"),
    ],
)
def test_time_varying_arrivals_are_refused_where_they_do_not_fit(stochmatch, command, message):
    outcome = stochmatch(command)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_against_hindsight_divides_by_the_best_matching(stochmatch):
    Path("edges.txt").write_text("1 1\n1 2\n2 1\n")
    flags = "--columns online=1,offline=2 --arrivals adversarial --against hindsight --episodes 20"
    document = stochmatch(
        f"compare edges.txt {flags} --probability 1 --policies greedy --json"
    ).json
    row = document["policies"]["greedy"]
    assert (document["hindsight"], row["ratio"], row["guarantee"]) == (2, 0.5, 0.5)
    outcome = stochmatch(f"compare edges.txt {flags} --probability 0.5 --policies greedy")
    assert "of hindsight" in outcome.out
    assert "guarantee" not in outcome.out


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_and_only_on_a_terminal(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with event.install_listener("numba:compile", CompilingNotice()):
        assert [numba.njit(lambda x: x + 1)(k) for k in (1, 2)] == [2, 3]
    assert capsys.readouterr().err.count("Compiling kernels") == terminal


_TIRING = """
calls = 0

def policy(observation):
    global calls
    calls += 1
    if calls == 20_000:
        raise KeyboardInterrupt
    return observation["action_mask"].argmax()
"""


def test_an_interrupted_attack_prints_and_saves_its_worst_graph_so_far(stochmatch):
    Path("tiring.py").write_text(_TIRING)
    outcome = stochmatch("attack tiring:policy --jobs 1 --json --out trap.csv")
    document = json.loads(outcome.out)
    assert (outcome.code, document["complete"]) == (130, False)
    assert document["ratio"] < 0.7
    assert sm.load_graph("trap.csv").weights.toarray().tolist() == document["weights"]


def test_each_policys_time_is_estimated_from_its_own_pace(stochmatch, monkeypatch):
    """On a clock that moves only when the slow policy acts."""
    now = [0.0]

    def slow(observation):
        now[0] += 0.5
        return len(observation["weight"])

    monkeypatch.setattr(pace, "time", types.SimpleNamespace(perf_counter=lambda: now[0]))
    contest = Contest(["greedy", "random"], sm.TASKS["uniform-iid"], graphs=2, episodes=100)
    contest.policies["random"] = as_policy(slow)
    assert contest.seconds("greedy") == 0
    assert contest.seconds("random") == pytest.approx(100 * 60 * 0.5)


def test_the_default_episodes_follow_the_noise_that_they_leave(stochmatch):
    Path("sure.csv").write_text("online,offline,probability\na,x,1\n")
    assert (
        stochmatch("compare sure.csv --policies greedy --json").json["policies"]["greedy"][
            "episodes"
        ]
        == 20
    )
    noisy = stochmatch("compare single-offline --policies greedy --no-control-variates --json").json
    assert noisy["policies"]["greedy"]["episodes"] == 10_000
    greedy = stochmatch("compare --policies greedy --json", OFFERS).json["policies"]["greedy"]
    assert greedy["margin"] < 0.004 or greedy["episodes"] == 10_000


def test_the_helper_that_compiles_plays_every_setting():
    for setting in ("iid", "random", "adversarial", "time-varying", "unknown"):
        problem = warm_up._tiny_problem(setting)
        assert problem.setting == setting
        warm_up.warm_up(setting, ["greedy", "learned"])


def names_in_table(text):
    return {line.split()[0] for line in text.split("─\n")[1].splitlines() if " ± 0." in line}


def test_the_printed_table_is_short_and_json_has_every_policy(stochmatch):
    command = "compare tiny-random --arrivals iid --graphs 2 --episodes 20"
    main = {"known-iid", "value-prices", "bid-prices", "guarded:bid-prices", "learned", "greedy"}
    assert names_in_table(stochmatch(command).out) == main
    every = stochmatch(f"{command} --json").json["policies"].keys()
    assert every >= {"dual-prices", "forecast-prices", "bid-prices", "random"}
    assert names_in_table(stochmatch(f"{command} --policies default").out) == every


def test_on_an_unknown_graph_the_table_shows_the_best_heuristic_and_says_so(stochmatch):
    command = "compare tiny-random --unknown --graphs 2 --episodes 20"
    out = stochmatch(command).out
    ranked = stochmatch(f"{command} --policies main --json").json["policies"]
    others = {"unknown-graph", "greedy", "learned"}
    assert names_in_table(out) == others | {next(name for name in ranked if name not in others)}
    assert f"the best of {len(ranked) - 3} on these episodes" in out
