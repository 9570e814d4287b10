"""Read graphs from files, data frames and networks.

Each format's reader makes a `Draft` of what its file holds, and notes whatever it skipped or
inferred. `Draft.finish` applies the options and defaults, which are the same for every format.
"""

from stochmatch_env.files.frames import from_dataframe
from stochmatch_env.files.loading import Reading, load_graph, read_graph
from stochmatch_env.files.networks import from_networkx

__all__ = ["Reading", "from_dataframe", "from_networkx", "load_graph", "read_graph"]
