"""Read graphs from files."""

from stochmatch_env.files.loading import Reading, load_graph, read_graph

__all__ = ["Reading", "load_graph", "read_graph"]
