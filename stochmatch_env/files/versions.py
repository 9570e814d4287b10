"""The format versions of a saved graph, which are the same for archives and edge lists."""

from stochmatch_env.model.graph import StochasticGraph

FORMAT_WITH_STOCK = 2
FORMAT_WITH_RULES = 3


def format_for(graph: StochasticGraph) -> int:
    """The oldest that holds the graph, so that as many releases as possible can read it."""
    if graph.rules:
        return FORMAT_WITH_RULES
    return FORMAT_WITH_STOCK if graph.has_stock else 1
