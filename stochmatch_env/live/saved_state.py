"""A matcher's state as JSON: every call so far, with what the policy answered to it.

A policy's own state is not stored, since that would take a pickle. It is rebuilt by making the
same calls again.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from stochmatch_env.atomic import write_text
from stochmatch_env.checks import check_format
from stochmatch_env.errors import InputError
from stochmatch_env.model.problem import Problem

FORMAT = 1
_KIND = "stochmatch matcher"


def write_state(path: str | os.PathLike[str], problem: Problem, state: dict[str, Any]) -> None:
    document = {"format": FORMAT, "kind": _KIND, "problem": _fingerprints(problem), **state}
    write_text(path, json.dumps(document | {"sha256": _digest(document)}) + "\n")


def read_state(path: str | os.PathLike[str], problem: Problem) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    check_format(document, path, FORMAT)
    if document.get("kind") != _KIND:
        raise InputError(f"{path} is not the state of a matcher")
    if document.pop("sha256", None) != _digest(document):
        raise InputError(f"{path} is damaged: its contents do not match their checksum")
    for part, digest in _fingerprints(problem).items():
        if document["problem"].get(part) != digest:
            raise InputError(f"{path} was saved for a problem with other {part}")
    return document


def _fingerprints(problem: Problem) -> dict[str, str]:
    """In single precision, since computed weights can differ by an ulp between processors."""
    graph = problem.graph
    edges = problem.graph.edges
    arrivals = problem.arrivals
    parts = {
        "labels": [graph.online_labels, graph.offline_labels],
        "capacities": graph.capacity.tolist(),
        "patience": graph.patience.tolist(),
        "edges": [edges.start.tolist(), *(_rounded(each) for each in edges[1:4])],
        "arrivals": [arrivals.name, problem.n_arrivals, _rounded(problem.process.demand)],
        "knowledge of the graph": bool(problem.known),
    }
    return {name: _digest(part)[:16] for name, part in parts.items()}


def _rounded(values: np.ndarray) -> str:
    return hashlib.sha256(values.astype("<f4").tobytes()).hexdigest()


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
