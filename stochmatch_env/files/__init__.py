"""Read graphs from files, data frames and networks, and write them to files.

Each format's reader makes a `RawGraph` of what its file holds, and notes whatever it skipped or
inferred. `RawGraph.finish` applies the options and defaults, which are the same for every format.
"""

from stochmatch_env.files.demand import load_demand, read_demand
from stochmatch_env.files.formats.dataframe import from_dataframe
from stochmatch_env.files.formats.network import from_networkx
from stochmatch_env.files.loading import Reading, load_graph, read_graph

__all__ = [
    "Reading",
    "from_dataframe",
    "from_networkx",
    "load_demand",
    "load_graph",
    "read_demand",
    "read_graph",
]
