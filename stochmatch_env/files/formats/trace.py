"""Read a spatial crowdsourcing trace, the form in which gMission is published.

    workers tasks largest_weight tasks_plus_total_capacity
    time t x y duration payoff
    time w x y radius capacity duration success_probability

Tasks arrive, and each is joined to the workers that have it within their radius.
"""

import re
from itertools import chain, islice

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, counted, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.tables.column import Column, columns_of
from stochmatch_env.files.tables.numerals import Notation, read_numbers
from stochmatch_env.files.tables.quantities import read_amounts, read_counts, read_probabilities
from stochmatch_env.files.text import Text
from stochmatch_env.limits import MAX_WEIGHT, check_graph_size

_KIND = "a spatial crowdsourcing trace"
_HEADER = re.compile(r"[0-9]{1,30} [0-9]{1,30} [0-9.eE+]+ [0-9]{1,30}")
_FIELDS = {
    "t": ("time", "t", "x", "y", "duration", "payoff"),
    "w": ("time", "w", "x", "y", "radius", "capacity", "duration", "success_probability"),
}
_SLACK = 1 + 1e-12  # keeps a task that is exactly on the circle from being rounded out of it
_BLOCK = 256  # workers


def is_trace(text: Text) -> bool:
    lines = [words for _, words in islice(text.words(), 2)]
    if not lines or not _HEADER.fullmatch(" ".join(lines[0])):
        return False
    return len(lines) == 1 or lines[1][1:2] in (["t"], ["w"], [])


def read_trace(text: Text, options: Options, notes: Notes) -> RawGraph:
    options.refuse(_KIND, "columns", "separator", "decimal", "sheet", "vertices")
    tasks, workers, capacity = _records(text, notes)
    point = Notation()
    payoff = read_amounts(tasks["payoff"], point, notes, "payoff")
    radius = read_amounts(workers["radius"], point, notes, "radius")
    success = read_probabilities(workers["success_probability"], point, notes)
    # An online vertex has no capacity, so a worker that arrives does so once for each unit.
    copies = capacity if options.transpose else np.ones(len(capacity))
    check_graph_size(len(payoff), sum(map(int, copies)))
    owner = np.repeat(np.arange(len(copies)), copies.astype(np.int64))
    reached = _tasks_in_reach(_points(tasks, notes), _points(workers, notes), radius, copies)
    online = np.fromiter(chain.from_iterable(reached[worker] for worker in owner), np.int64)
    offline = np.repeat(np.arange(len(owner)), np.array([len(near) for near in reached])[owner])
    notes.append("times ignored")
    if (copies != 1).any():
        notes.append(f"{counted(len(copies), 'worker')}, each repeated by its capacity")
    shape = (len(payoff), len(owner))
    p = success[owner[offline]]
    w = payoff[online]
    return RawGraph(
        _KIND, shape, online, offline, p, w, capacity=None if options.transpose else capacity
    )


def _records(text: Text, notes: Notes) -> tuple[dict[str, Column], dict[str, Column], np.ndarray]:
    """The columns of the tasks and of the workers, and the capacities, checked by the header."""
    lines = text.words()
    header_line, header = next(lines)
    n_workers = int(header[0])
    n_tasks = int(header[1])
    total = int(header[3])
    check_graph_size(n_tasks, n_workers)
    numbers: dict[str, list[int]] = {"t": [], "w": []}
    cells: dict[str, list[str]] = {"t": [], "w": []}
    for number, words in lines:
        kind = "".join(words[1:2])
        if kind not in _FIELDS or len(words) != len(_FIELDS[kind]):
            forms = [_FIELDS[kind]] if kind in _FIELDS else _FIELDS.values()
            expected = " or ".join(repr(" ".join(form)) for form in forms)
            raise InputError(
                f"line {number}: {shown(' '.join(words))} is not {expected}. "
                "Is the trace truncated?"
            )
        numbers[kind].append(number)
        cells[kind] += words
    found = len(numbers["w"]), len(numbers["t"])
    if found != (n_workers, n_tasks):
        raise InputError(
            f"line {header_line} declares {n_workers} workers and {n_tasks} tasks, but "
            f"{found[0]} workers and {found[1]} tasks follow."
            + (" The trace is truncated" if sum(found) < n_workers + n_tasks else "")
        )
    if not all(found):
        raise InputError(f"line {header_line}: a trace needs at least one worker and one task")
    text.note_if_cut(notes)
    tasks, workers = (
        {column.header: column for column in columns_of(fields, cells[kind], numbers[kind])}
        for kind, fields in _FIELDS.items()
    )
    capacity = read_counts(workers["capacity"], Notation(), notes)
    if total not in (n_tasks + (units := sum(map(int, capacity))), n_tasks + n_workers):
        raise InputError(
            f"line {header_line} ends in {total}, which should count the {n_tasks} tasks and the "
            f"workers' total capacity, {units}"
        )
    return tasks, workers, capacity


def _points(records: dict[str, Column], notes: Notes) -> np.ndarray:
    points = np.column_stack([read_numbers(records[axis], Notation(), notes) for axis in "xy"])
    for axis, values in zip("xy", points.T, strict=True):
        records[axis].require(np.abs(values) <= MAX_WEIGHT, "is too large a coordinate")
    return points


def _tasks_in_reach(
    tasks: np.ndarray, workers: np.ndarray, radius: np.ndarray, copies: np.ndarray
) -> list[list[int]]:
    """For each worker, the tasks within its radius."""
    from scipy.spatial import KDTree

    tree = KDTree(tasks)
    radius = radius * _SLACK
    # A short file can describe billions of edges, so count them before listing any.
    n_edges = 0
    for start in range(0, len(workers), _BLOCK):
        block = slice(start, start + _BLOCK)
        degrees = tree.query_ball_point(workers[block], radius[block], return_length=True)
        n_edges += int(degrees @ np.maximum(copies[block], 1))
        check_graph_size(len(tasks), len(workers), n_edges)
    return list(tree.query_ball_point(workers, radius))
