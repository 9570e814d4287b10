"""The further rules in edge lists, archives and networks."""

import networkx as nx
import pandas as pd
import pytest

import stochmatch_env as sm
from support import DATA, each_rule_set, ruled_graph

TABLE = """online,offline,probability,cost,leaving,offline patience
a,x,0.5,2,10%,3
a,y,0.5,1,,1
b,x,0.5,4,0.2,
"""
ASKED = {"cost": "cost", "leaving": "leaving", "offline_patience": "offline patience"}
GRAPH = sm.StochasticGraph(
    [[0.5, 0.5], [0.5, 0]],
    online_labels=["a", "b"],
    offline_labels=["x", "y"],
    costs=[[2, 1], [4, 1]],
    leaving=[0.1, 0.2],
    offline_patience=[3, 1],
)
each_ending = pytest.mark.parametrize("ending", [".csv", ".tsv", ".npz"])


def test_columns_are_rules_only_on_request(read):
    plain = read(TABLE)
    assert plain.graph.rules == ()
    assert "to play 'cost' as a rule, give --columns cost=cost" in plain.summary
    assert read(TABLE, columns=ASKED).graph == GRAPH


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("0.5,4", "0.5,1.5", "line 4, column 'cost'"),
        ("0.5,4", "0.5,0", "whole number from 1"),
        (",0.2,", ",2,", "between 0 and 1"),
        (",0.2,", ",0.2,5", "second offline_patience for the offline vertex 'x'"),
        (",,1", ",0.3,1", "second leaving for the online vertex 'a'"),
    ],
)
def test_bad_cells(refusal, right, wrong, message):
    assert message in refusal(TABLE.replace(right, wrong), columns=ASKED)


def test_a_log_of_offers_has_one_cost_for_each_edge(read, refusal):
    log = "online,offline,ok,cost\na,x,1,2\na,x,0,2\na,y,1,3\n"
    columns = {"answer": "ok", "cost": "cost"}
    assert read(log, columns=columns).graph.costs.toarray().tolist() == [[2, 3]]
    assert "second cost" in refusal(log.replace("0,2", "0,5"), columns=columns)


def test_vertices_with_no_edge_have_no_rule(read):
    columns = {"online": 1, "offline": 2, "probability": 3, "leaving": 4}
    graph = read("2,1,0.5,0.3\n", columns=columns, vertices=(3, 1)).graph
    assert graph.leaving.tolist() == [0, 0.3, 0]


def test_a_network():
    network = nx.Graph()
    network.add_nodes_from([("a", {"leaving": 0.1}), ("b", {"leaving": 0.2})])
    network.add_nodes_from([("x", {"offline patience": 3}), ("y", {"offline patience": 1})])
    for v, u, cost in ("ax2", "ay1", "bx4"):
        network.add_edge(v, u, probability=0.5, cost=int(cost))
    assert sm.from_networkx(network, online="ab", columns=ASKED) == GRAPH
    assert sm.from_networkx(network, online="ab").rules == ()


@each_rule_set
@each_ending
def test_a_saved_graph_keeps_its_rules(rules, ending, tmp_path):
    graph = ruled_graph(rules, 3, 6, 5)
    graph.save(path := tmp_path / f"g{ending}")
    assert sm.load_graph(path) == graph
    if ending == ".csv":
        frame = pd.read_csv(path, float_precision="round_trip")
        assert sm.from_dataframe(frame) == graph


@each_ending
def test_files_of_format_3_still_open(ending):
    assert sm.load_graph(DATA / "files" / f"format-3{ending}") == GRAPH


def test_an_archive_whose_sides_have_rules_is_not_transposed(refusal):
    assert "leaving" in refusal((DATA / "files/format-3.npz").read_bytes(), transpose=True)
