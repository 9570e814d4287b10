"""A benchmark's folder: a file per finished cell, and the results so far as JSON and CSV."""

import csv
import hashlib
import io
import json
import math
import os
import platform
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, cast

from stochmatch_benchmark.ceilings import OPTIMUM
from stochmatch_benchmark.fingerprints import Fingerprint
from stochmatch_benchmark.outcomes import Outcome, OutcomeJson, as_json, from_json
from stochmatch_benchmark.plan import Cell, Settings
from stochmatch_benchmark.results import COLUMNS, Results
from stochmatch_benchmark.results_json import ResultsJson, SettingsJson
from stochmatch_benchmark.sources import fingerprint_of, is_own
from stochmatch_benchmark.summary import left_out, summarise, worst_cases
from stochmatch_benchmark.text import json_text
from stochmatch_env import TASKS, Backtest, InputError
from stochmatch_env.atomic import export, write_text
from stochmatch_env.checks import check_format
from stochmatch_env.files.tables.labels import spreadsheet_text

FORMAT = 1
RESULTS = "results.json"
_PACKAGES = ("stochmatch-env", "gymnasium", "numpy", "scipy", "numba", "highspy", "torch")


def load(folder: str | os.PathLike[str]) -> Results:
    """Read the results that a benchmark stored, without playing anything.

    Args:
        folder: the folder that was given to `run` as ``out``, or to the command as ``--out``.

    Returns:
        The results. If the run was interrupted, they cover only the part that it had finished, and
        ``document["complete"]`` is False.

    Raises:
        FileNotFoundError: if the folder has no ``results.json``.
        InputError: if that file is damaged, or in the format of a newer version.
    """
    path = Path(folder, RESULTS)
    document = _read_json(path)
    try:
        whole = {"complete", "settings", "versions"} <= document.keys() and all(
            {"task", "patience", "policy", "kind"} <= row.keys()
            and ("error" in row or {"ratio", "guarantee", "worst_graph"} <= row.keys())
            for row in document["rows"]
        )
    except (KeyError, TypeError, AttributeError):
        whole = False
    if not whole:
        raise InputError(f"{path} is damaged: some of its fields are missing")
    for row in document["rows"]:  # the first release knew no ceiling but the exact optimum
        if "optimum_ratio" in row and "ceiling" not in row:
            row["ceiling"] = {"name": OPTIMUM, "value": row["optimum_ratio"], "margin": 0.0}
            row["share_of_ceiling"] = row.get("share_of_optimum", {})
    document.setdefault("worst_cases", [])
    return Results(cast(ResultsJson, document))


class Store:
    """The finished cells, kept in a folder if there is one.

    It opens with the cells of an earlier run that still hold: those with the same settings, and
    with the same `fingerprints` of their policies. A policy that has none is played again.
    """

    def __init__(
        self,
        folder: Path | None,
        settings: Settings,
        cells: list[Cell],
        fingerprints: dict[str, Fingerprint],
        kinds: dict[str, str],
        overwrite: bool,
        control_variates: bool,
    ) -> None:
        self._control_variates = control_variates
        self._folder = folder
        self._cells = cells
        self._fingerprints = fingerprints
        self._kinds = kinds
        self._settings: SettingsJson = json.loads(json.dumps(asdict(settings)))
        tasks = {cell.task: cell.source for cell in cells if not cell.is_swept}
        self._own = {name: fingerprint_of(task) for name, task in tasks.items() if is_own(task)}
        self._days = {
            name: list(task.labels[task.n_earlier :])
            for name, task in tasks.items()
            if isinstance(task, Backtest)
        }
        self.outcomes: dict[Cell, Outcome] = {}
        if folder is not None:
            self._open(folder, overwrite)
        self.write_results()

    def add(self, cell: Cell, outcome: Outcome) -> None:
        """Keep a finished cell, just as a later run would read it back."""
        stored = as_json(outcome, self._control_variates)
        self.outcomes[cell] = from_json(stored, self._control_variates) or outcome
        if self._folder is not None:
            stamp = self._stamp(cell) | {"kind": self._kinds[cell.policy]}
            write_text(_path(self._folder, cell), json.dumps({**stamp, **stored}))
            if time.monotonic() >= self._due:
                self.write_results()

    def write_results(self) -> None:
        """`add` does this too, but so seldom that it takes a fiftieth of the time."""
        started = time.monotonic()
        if self._folder is not None:
            _write_results(self._folder, self.results())
        self._due = started + 50 * (time.monotonic() - started)

    def results(self) -> Results:
        done = {cell: self.outcomes[cell] for cell in self._cells if cell in self.outcomes}
        document: ResultsJson = {
            "format": FORMAT,
            "complete": len(self.outcomes) == len(self._cells),
            "settings": self._settings,
            "control_variates": self._control_variates,
            "versions": _versions(),
            "rows": summarise(done, self._kinds),
            "worst_cases": worst_cases(done, self._kinds),
            "days": self._days,
            "days_may_drift": True,
            "left_out": left_out(done),
        }
        return Results(json.loads(json_text(document)))  # exactly what `load` would give

    def _open(self, folder: Path, overwrite: bool) -> None:
        if not overwrite and (folder / RESULTS).exists():
            earlier = load(folder).document["settings"]
            if earlier != self._settings:
                raise InputError(
                    f"{folder} holds a run with other settings, {earlier}: "
                    "use another --out, or --overwrite"
                )
        for cell in self._cells:
            path = _path(folder, cell)
            path.parent.mkdir(parents=True, exist_ok=True)
            if overwrite:
                path.unlink(missing_ok=True)
            elif path.exists() and cell.policy in self._fingerprints:
                self._take_up(cell, path)

    def _take_up(self, cell: Cell, path: Path) -> None:
        """A cell from before files recorded their `code` is judged by the version, just once."""
        stamp = self._stamp(cell)
        found = _read_json(path)
        stored = {"code": stamp["code"]} | found
        if not stored.items() >= stamp.items():
            return
        if outcome := from_json(cast(OutcomeJson, stored), self._control_variates):
            self.outcomes[cell] = outcome
            if stored != found:
                write_text(path, json.dumps(stored))

    def _stamp(self, cell: Cell) -> dict[str, object]:
        """All that a stored cell must have in common with this run."""
        fingerprint = self._fingerprints.get(cell.policy)
        return {
            "format": FORMAT,
            "task": cell.task,
            "policy": cell.policy,
            "patience": cell.patience,
            "settings": self._settings,
            "fingerprint": fingerprint and fingerprint.policy,
            "code": fingerprint and fingerprint.code,
        } | ({"source": self._own[cell.task]} if cell.task in self._own else {})


def _path(folder: Path, cell: Cell) -> Path:
    task = cell.task if cell.task in TASKS else _file_name(cell.task)
    patience = "" if cell.patience is None else f".patience-{cell.patience}"
    error = "" if cell.forecast_error is None else f".error-{cell.forecast_error:g}"
    part = "worst-cases" if cell.worst_case else "cells"
    return folder / part / f"{task}{patience}{error}.{_file_name(cell.policy)}.json"


def _file_name(name: str) -> str:
    digest = hashlib.sha256(ascii(name).encode()).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9-]+', '_', name)[-40:]}.{digest}"


def _write_results(folder: Path, results: Results) -> None:
    write_text(folder / RESULTS, json_text(results.document) + "\n")
    _write_csv(folder / "results.csv", [COLUMNS, *(row.values() for row in results.table)])
    scores = (
        (policy, number, *(None if math.isnan(ratio) else ratio for ratio in run))
        for policy in dict.fromkeys(row["policy"] for row in results.document["rows"])
        for number, run in enumerate(results.scores(policy).tolist())
    )
    _write_csv(folder / "scores.csv", [("policy", "run", *results.tasks), *scores])


def _write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    table = io.StringIO()
    writer = csv.writer(table)
    for row in rows:
        writer.writerow(spreadsheet_text(x) if isinstance(x, str) else x for x in row)
    export(path, table.getvalue())


def _read_json(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    check_format(document, path, FORMAT)
    return document


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
