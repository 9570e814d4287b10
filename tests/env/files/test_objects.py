"""Graphs from pandas and NetworkX, which the package itself never imports."""

import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

from stochmatch_env import InputError
from stochmatch_env.files import from_dataframe, from_networkx


@pytest.fixture
def frame():
    columns = {
        "customer": ["Zoë", "Zoë", "Bob Ray", "NA"],
        "offline": pd.Categorical(["café", "007", "7", "café"]),
        "P": [0.35, "50%", 0.123, 1],
        "reward": [1250.5, 3, 12000, 0.75],
        "patience": pd.array([2, 2, 1, 3], "Int64"),
    }
    return pd.DataFrame(columns, index=[10, 11, 12, 13])


@pytest.fixture
def network():
    network = nx.Graph()
    network.add_nodes_from(["café", "007", 7], bipartite=1)
    for node, patience in {"Zoë": 2, "Bob Ray": 1, "NA": 3}.items():
        network.add_node(node, bipartite=0, patience=patience)
    network.add_edge("Zoë", "café", p=0.35, weight=1250.5)
    network.add_edge("007", "Zoë", p=0.5, weight=3)
    network.add_edge("Bob Ray", 7, p=0.123, weight=12000)
    network.add_edge("NA", "café", p=1, weight=0.75)
    return network


def test_a_data_frame_is_an_edge_list(frame, offers):
    assert from_dataframe(frame, columns={"online": "customer"}) == offers


@pytest.mark.parametrize("column", ["customer", "offline", "reward", "patience"])
def test_a_missing_value_is_named_by_its_index(column, frame):
    frame.loc[12, column] = None
    with pytest.raises(InputError, match=f"row 12, column '{column}': the cell is empty"):
        from_dataframe(frame, columns={"online": "customer"})


def test_a_network_by_attribute_or_by_list(network, offers):
    assert from_networkx(network) == offers
    nx.set_node_attributes(network, None, "bipartite")
    assert from_networkx(network, online={"NA", "Zoë", "Bob Ray"}) == offers
    with pytest.raises(InputError, match="node 'café' has no 'bipartite' attribute"):
        from_networkx(network)


def test_a_bare_network_keeps_its_isolated_nodes():
    network = nx.complete_bipartite_graph(1, 2)
    network.add_node(3, bipartite=1)
    graph = from_networkx(network, 2, probability=0.4, transpose=True)
    assert graph.probabilities.toarray().tolist() == [[0.4], [0.4], [0]]
    assert (graph.online_labels, graph.patience.tolist()) == (("1", "2", "3"), [2, 2, 2])


@pytest.mark.parametrize(
    ("edge", "attributes", "message"),
    [
        (("NA", "Zoë"), {}, "joins two nodes of the same side"),
        (("café", "NA"), {}, r"\('NA', 'café'\) is given twice"),
        (("NA", 7), {"p": 0.5}, r"edge \('NA', 7\), column 'weight': the cell is empty"),
        (("NA", 7), {"p": 35, "weight": 1}, "35 is not a probability"),
    ],
)
def test_faulty_networks(edge, attributes, message, network):
    network = nx.MultiGraph(network)
    network.add_edge(*edge, **attributes)
    with pytest.raises(InputError, match=message):
        from_networkx(network)


def test_transposing_does_not_lose_the_patience_in_silence(network):
    with pytest.raises(InputError, match="'patience' is an attribute of the side that does not"):
        from_networkx(network, transpose=True)
    assert from_networkx(network, 2, transpose=True).patience.tolist() == [2, 2, 2]


@pytest.mark.parametrize("constructor", [from_dataframe, from_networkx])
def test_other_objects_are_refused(constructor):
    with pytest.raises(InputError, match="not dict"):
        constructor({})


def test_importing_loads_no_heavy_library():
    heavy = {"pandas", "networkx", "openpyxl", "charset_normalizer", "scipy.spatial"}
    code = f"import sys, stochmatch_env.files; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
