"""Capacities in files, and tables of demand."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import stochmatch_env as sm
from stochmatch_baselines import online_optimum
from support import DATA

STOCKED = sm.StochasticGraph(
    [[0.5, 0, 0.25], [1, 0, 0]], [7, 1, 2], [1, 2], [3, 0, 1], online_labels=["ann", "bob"]
)


def test_a_stock_column_is_the_capacity():
    graph, summary = sm.read_graph(DATA / "files" / "stock.csv")
    assert online_optimum(sm.Problem(graph)) == 200
    assert "2 units of stock; capacity from 'stock'" in summary
    assert sm.load_graph(DATA / "files" / "stock.csv", capacity=5).capacity.tolist() == [5]
    assert not sm.load_graph(DATA / "files" / "stock.csv", columns={"capacity": ""}).has_stock


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("3", "'3' is a second capacity for the offline vertex 'x', which has '2' on line 2"),
        ("1.5", "is not a whole number, 0 or more. If the column is not a stock, give --columns"),
        ("1e16", "is a capacity above 1e+15"),
    ],
)
def test_a_faulty_stock_is_refused(cell, message, refusal):
    assert message in refusal(f"online,offline,p,stock\na,x,1,2\nb,x,1,{cell}\n")


def test_transposed_the_stock_is_that_of_the_side_that_waits(read, refusal, tmp_path):
    text = "online,offline,p,stock\na,x,1,2\nb,x,1,3\n"
    assert read(text, transpose=True).graph.capacity.tolist() == [2, 3]
    STOCKED.save(tmp_path / "saved.npz")
    saved = (tmp_path / "saved.npz").read_bytes()
    assert "the side that has the stock arrives" in refusal(saved, transpose=True, patience=1)


@pytest.mark.parametrize("ending", ["npz", "csv", "tsv"])
def test_only_a_graph_with_stock_is_saved_in_the_format_that_older_readers_refuse(ending, tmp_path):
    for graph, number in ((STOCKED, 2), (STOCKED.with_capacity(1), 1)):
        graph.save(path := tmp_path / f"graph.{ending}")
        assert sm.load_graph(path) == graph
        if ending == "npz":
            assert np.load(path)["format"] == number
        else:
            assert path.read_text().splitlines()[0].endswith(f"stochmatch_format_{number}")
    assert sm.load_graph(DATA / "files" / f"format-2.{ending}") == STOCKED


def test_frames_and_networks_carry_capacities():
    frame = pd.DataFrame({"online": ["a"], "offline": ["x"], "p": [1], "capacity": [4]})
    network = nx.Graph([("a", "x", {"p": 1})])
    network.nodes["x"]["stock"] = 4
    assert sm.from_dataframe(frame) == sm.from_networkx(network, online="a")
    assert sm.from_dataframe(frame).capacity.tolist() == [4]
    network.nodes["a"]["capacity"] = network.nodes["x"].pop("stock")
    with pytest.raises(sm.InputError, match="side that arrives"):
        sm.from_networkx(network, online="a")


@pytest.fixture
def demand(tmp_path):
    def demand(text, **options):
        (tmp_path / "demand.csv").write_text(text)
        return sm.read_demand(tmp_path / "demand.csv", STOCKED, **options)

    return demand


def test_numbered_periods_are_sorted_and_one_that_is_left_out_is_empty(demand):
    arrivals, summary = demand("period,type,chance\n4,bob,50%\n1,ann,0.2\n1,bob,0.8\n2,ann,0.1\n")
    assert arrivals == sm.TimeVarying([[0.2, 0.8], [0.1, 0], [0, 0], [0, 0.5]])
    assert "4 periods from '1' to '4', 1.6 arrivals expected" in summary


def test_a_day_is_cut_into_periods_of_a_chance_of_at_most_a_half(demand):
    text = "date;guest;expected\n2026-03-02;bob;1,1\n2026-03-01;ann;0,75\n2026-03-01;bob;0,25\n"
    arrivals, _ = demand(text)
    np.testing.assert_allclose(arrivals.chances, [[0.375, 0.125]] * 2 + [[0, 1.1 / 3]] * 3)
    assert arrivals.labels == ("2026-03-01",) * 2 + ("2026-03-02",) * 3


def test_demand_follows_its_types_into_a_graph_of_another_order(demand):
    arrivals, summary = demand("period,type,chance\n2,ann,0.1\n1,bob,0.7\n")
    assert sm.Problem(STOCKED.subgraph([1, 0], [0]), arrivals).rates.tolist() == [0.7, 0.1]
    assert "periods sorted" in summary
    with pytest.raises(sm.InputError, match="nothing for the online vertex 'x'"):
        sm.Problem(sm.StochasticGraph([[1], [1]], online_labels="xy"), arrivals)


def test_the_summary_names_what_has_no_demand_and_whose_order_it_is(demand):
    _, summary = demand(
        "when,type,n\nlate,ann,1\nearly,ann,1\n", columns={"period": "when", "count": "n"}
    )
    assert "from 'late' to 'early'" in summary
    assert "no demand for 'bob'; in the file's order, 'late', 'early'" in summary


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "period,type,chance\n1,anne,0.5\n",
            "line 2: unknown online vertex 'anne'. Did you mean 'ann'",
        ),
        ("period,type,chance\n7,ann,0.6\n7,bob,0.6\n", "period '7' sum to 1.2, but one vertex"),
        ("period,type,chance\n1,ann,0.1\n1,ann,0.2\n", "forecast for '1' of 'ann' is given twice"),
        ("period,type,count\n1,ann,-1\n", "is negative"),
        ("period,type,count\n1,ann,1e12\n", "periods is past the limit"),
        ("period,type,chance\n1,ann,1\n99999999999,ann,1\n", "periods is past the limit"),
        ("period,type,n\n1,ann,5\n", "needs a chance column or a count column"),
        ("period,type,chance,count\n1,ann,1,1\n", "and only one"),
        ("online,offline,p\nann,0,1\n", "no period column"),
        ("day,type,count\neve,ann,1\nam,bob,1\neve,bob,1\n", "'eve' is out of the order"),
        ("1 1 5 2\n0 w 0 0 1 1 1 1\n0 t 0 0 1 1\n", "not a table of period,type,chance"),
    ],
)
def test_faulty_demand_is_refused(text, message, demand):
    with pytest.raises(sm.InputError, match=r"demand\.csv: ") as caught:
        demand(text)
    assert message in str(caught.value)
