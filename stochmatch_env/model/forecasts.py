"""What a forecast must have in common with the truth, and the mean of several scenarios."""

from collections.abc import Sequence

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.model.arrivals import IID, ArrivalModel, ArrivalProcess, TimeVarying
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.rules import RULES

_RULE = "A forecast may differ only in its probabilities and its arrival model"


def check_comparable(one: StochasticGraph, other: StochasticGraph, names: tuple[str, str]) -> None:
    """Refuse two graphs that differ in more than their probabilities.

    Args:
        names: what to call the two in an error.
    """
    if one == other:
        return

    def refusal(what: str, in_one: object, in_other: object) -> InputError:
        return InputError(
            f"{what} is {in_one} in {names[0]}, but {in_other} in {names[1]}. {_RULE}"
        )

    if one.shape != other.shape:
        raise refusal("the shape", one.shape, other.shape)
    for side, ours, theirs in (
        ("online", one.online_labels, other.online_labels),
        ("offline", one.offline_labels, other.offline_labels),
    ):
        unnamed = tuple(map(str, range(len(ours))))
        if unnamed not in (ours, theirs) and (i := _first_difference(ours, theirs)) is not None:
            raise refusal(f"{side} vertex {i}", repr(ours[i]), repr(theirs[i]))
    if (v := _first_difference(one.patience, other.patience)) is not None:
        raise refusal(f"the patience of row {v}", one.patience[v], other.patience[v])
    if (u := _first_difference(one.capacity, other.capacity)) is not None:
        raise refusal(f"the capacity of column {u}", one.capacity[u], other.capacity[u])

    here, there = one.edges.find(other.edges)
    if one.rules != other.rules:
        raise refusal("the list of rules", list(one.rules), list(other.rules))
    for name, values in one.rule_values.items():
        mine, yours = values, other.rule_values[name]
        if RULES[name].per == "edge":
            mine, yours = mine[here], yours[there]
        if (i := _first_difference(mine, yours)) is not None:
            raise refusal(f"a value of {name}", mine[i], yours[i])
    if (i := _first_difference(one.edges.weight[here], other.edges.weight[there])) is not None:
        e = here[i]
        edge = f"the weight at row {one.edges.online[e]}, column {one.edges.offline[e]}"
        raise refusal(edge, one.edges.weight[e], other.edges.weight[there[i]])


def _first_difference(one: object, other: object) -> int | None:
    differs = np.asarray(one) != np.asarray(other)
    return int(differs.argmax()) if differs.any() else None


def mean_graph(graphs: Sequence[StochasticGraph]) -> StochasticGraph:
    """Each edge with its mean probability, which counts as 0 in a graph that lacks the edge."""
    first = graphs[0]
    if all(graph == first for graph in graphs):
        return first
    for number, graph in enumerate(graphs):
        check_comparable(first, graph, ("scenario 0", f"scenario {number}"))

    joined = Edges.joined([graph.edges for graph in graphs])
    pairs = np.concatenate([graph.edges.pairs for graph in graphs])
    _, first_copy, edge_of_copy = np.unique(pairs, return_index=True, return_inverse=True)
    online = joined.online % first.n_online
    if (i := _first_difference(joined.weight, joined.weight[first_copy][edge_of_copy])) is not None:
        raise InputError(
            f"the scenarios differ in the weight at row {online[i]}, column {joined.offline[i]}. "
            f"{_RULE}"
        )
    mean = Edges.of(
        degrees=np.bincount(online[first_copy], minlength=first.n_online),
        offline=joined.offline[first_copy],
        probability=np.minimum(np.bincount(edge_of_copy, joined.probability) / len(graphs), 1),
        weight=joined.weight[first_copy],
        patience=first.patience,
    )
    of_edges = {}
    for name in (name for name in first.rules if RULES[name].per == "edge"):
        values = np.concatenate([graph.rule_values[name] for graph in graphs])
        if (values != values[first_copy][edge_of_copy]).any():
            raise InputError(f"the scenarios differ in their {name}. {_RULE}")
        of_edges[name] = values[first_copy]
    if not of_edges:
        return first.with_edges(mean)
    graph = first.with_rules(**dict.fromkeys(of_edges)).with_edges(mean)
    return graph.with_rules(**{name: graph.matrix(values) for name, values in of_edges.items()})


def mean_arrivals(
    models: Sequence[ArrivalModel], processes: Sequence[ArrivalProcess]
) -> ArrivalModel:
    """The model in which each row has its mean chance in each period. It is never a `Replay`.

    Args:
        models: one for each scenario, all with the same number of periods.
        processes: each of those on its scenario's graph.
    """
    first = processes[0]
    if not first.is_recorded and all(each.public_key == first.public_key for each in processes):
        return models[0]
    if not any(each.varies_with_time for each in processes):
        return IID(np.mean([each.rates for each in processes], axis=0), first.n_arrivals)

    total = np.zeros((first.n_arrivals, len(first.rates)))
    for each in processes:
        if each.is_recorded:
            periods = np.flatnonzero(each.order < len(each.rates))
            total[periods, each.order[periods]] += 1
        else:
            total += each.chances
    total /= len(processes)
    first_model = next((model for model in models if isinstance(model, TimeVarying)), models[0])
    if isinstance(first_model, TimeVarying):
        mean = TimeVarying(total, first_model.labels, dayfirst=first_model.dayfirst)
    else:
        mean = TimeVarying(total)
    return mean.with_timetable(first_model.timetable)
