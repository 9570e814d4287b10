"""A benchmark's folder: a file per finished cell, and the results so far as JSON and CSV."""

import csv
import hashlib
import io
import json
import platform
import re
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from stochmatch_cli.benchmark.plan import Cell, Settings
from stochmatch_cli.benchmark.summary import Record, summarise
from stochmatch_cli.terminal import json_text
from stochmatch_env import InputError
from stochmatch_env.atomic import write_text
from stochmatch_env.checks import check_format
from stochmatch_env.writing import spreadsheet_text

FORMAT = 1
RESULTS = "results.json"
_PACKAGES = ("stochmatch-env", "gymnasium", "numpy", "scipy", "numba", "highspy", "torch")
_COLUMNS = (
    "task patience policy kind episodes mean bound ratio ratio_margin guarantee optimum_ratio "
    "share_of_optimum share_of_optimum_margin worst_graph worst_graph_margin worst_graph_index "
    "against_provable "
    "against_provable_margin against_provable_policy against_baseline against_baseline_margin "
    "against_baseline_policy error"
)


def read_results(folder: Path) -> Record:
    """The `results.json` of a benchmark."""
    document = _read_json(folder / RESULTS)
    try:
        whole = {"complete", "settings", "versions"} <= document.keys() and all(
            {"task", "patience", "policy", "kind"} <= row.keys()
            and ("error" in row or {"ratio", "guarantee", "worst_graph"} <= row.keys())
            for row in document["rows"]
        )
    except (KeyError, TypeError, AttributeError):
        whole = False
    if not whole:
        raise InputError(f"{folder / RESULTS} is damaged: some of its fields are missing")
    return document


class Store:
    """Opens with the cells of an earlier run that still hold: those with the same settings, and
    with the same `fingerprints` of their policies."""

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        cells: list[Cell],
        fingerprints: dict[str, str],
        overwrite: bool,
    ) -> None:
        self._folder, self._cells, self._fingerprints = folder, cells, fingerprints
        self._settings = json.loads(json.dumps(asdict(settings)))
        if overwrite:
            for cell in cells:
                self._path(cell).unlink(missing_ok=True)
        elif (folder / RESULTS).exists():
            earlier = read_results(folder)["settings"]
            if earlier != self._settings:
                raise InputError(
                    f"{folder} holds a run with other settings, {earlier}: "
                    "use another --out, or --overwrite"
                )
        (folder / "cells").mkdir(parents=True, exist_ok=True)
        self.records: dict[Cell, Record] = {}
        for cell in cells:
            if self._path(cell).exists():
                record = _read_json(self._path(cell))
                if "error" not in record and record.items() >= self._stamp(cell).items():
                    self._keep(cell, record)
        self._write_results()

    def add(self, cell: Cell, record: Record) -> None:
        write_text(self._path(cell), json.dumps(self._stamp(cell) | record))
        self._keep(cell, record)
        self._write_results()

    def _keep(self, cell: Cell, record: Record) -> None:
        self.records[cell] = record | (
            {"values": np.array(record["values"])} if "values" in record else {}
        )

    def _stamp(self, cell: Cell) -> Record:
        fingerprint = self._fingerprints[cell.policy]
        return {
            "format": FORMAT,
            **asdict(cell),
            "settings": self._settings,
            "fingerprint": fingerprint,
        }

    def _path(self, cell: Cell) -> Path:
        digest = hashlib.sha256(ascii(cell.policy).encode()).hexdigest()[:8]
        name = re.sub(r"[^A-Za-z0-9-]+", "_", cell.policy)[-40:]
        patience = "" if cell.patience is None else f".patience-{cell.patience}"
        return self._folder / "cells" / f"{cell.task}{patience}.{name}.{digest}.json"

    def _write_results(self) -> None:
        rows = summarise({cell: self.records[cell] for cell in self._cells if cell in self.records})
        document = {
            "format": FORMAT,
            "complete": len(self.records) == len(self._cells),
            "settings": self._settings,
            "versions": _versions(),
            "rows": rows,
        }
        write_text(self._folder / RESULTS, json_text(document) + "\n")
        table = io.StringIO()
        writer = csv.DictWriter(table, _COLUMNS.split(), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(map(_flattened, rows))
        write_text(self._folder / "results.csv", table.getvalue())


def _read_json(path: Path) -> Record:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    check_format(document, path, FORMAT)
    return document


def _flattened(row: Record) -> Record:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        for part, item in value.items() if isinstance(value, dict) else [("value", value)]:
            name = key if part == "value" else f"{key}_{part}"
            flat[name] = spreadsheet_text(item) if isinstance(item, str) else item
    return flat


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
