"""The files of a training run. The checkpoint alone is enough to write all the others again."""

import csv
import io
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import torch

from stochmatch_agents import storage
from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.storage import CHECKPOINT
from stochmatch_agents.training.curve import draw_curve
from stochmatch_env import BatchPolicy, InputError
from stochmatch_env.atomic import export

LOG = "log.csv"
CURVE = "curve.png"


class Validation(NamedTuple):
    """One measurement of the agent during training, on the validation episodes.

    Attributes:
        steps, seconds: how long the run had trained for.
        ratio, margin: the agent's ratio to LP-new, and the half-width of its 95% interval.
        lead, lead_margin: the same for that ratio less the best baseline's, on the same episodes.
    """

    steps: int
    seconds: float
    ratio: float
    margin: float
    lead: float
    lead_margin: float


@dataclass
class Run:
    """The record of a training run, which `train` returns.

    Attributes:
        settings: what a resumed run must have in common with this one.
        steps, minutes: the length of the whole run. One of them is None.
        effort: the size of a validation, from 0 to 1. It never changes during the run, so that the
            validations can be compared.
        baselines: each baseline's ratio to LP-new on the validation episodes.
        log: the validations so far, the earliest first.
    """

    settings: dict[str, Any]
    steps: int | None
    minutes: float | None
    effort: float
    baselines: dict[str, float] = field(default_factory=dict)
    log: list[Validation] = field(default_factory=list)

    @property
    def design(self) -> str:
        return self.settings.get("design", "features")  # which the first release did not name

    @property
    def length_effort(self) -> float:
        """A short run should not spend its time on drawing graphs and on validation."""
        return min(1.0, self.steps / 2e6 if self.steps else (self.minutes or 0) / 3)

    @property
    def best(self) -> Validation:
        """The validation of the weights that are kept as the agent: the latest of the highest.

        Prices improve by less than a validation's noise, so of those the latest are kept.
        """
        if self.design == "prices":
            return self.log[-1]
        return max(reversed(self.log), key=lambda row: row.ratio)

    def share_done(self, steps: int, seconds: float) -> float:
        return min(1.0, steps / self.steps if self.steps else seconds / 60 / (self.minutes or 1))


def save_run(
    folder: Path, run: Run, policy: Any, agent: BatchPolicy, best: storage.Tensors
) -> None:
    tensors = {f"best.{name}": value for name, value in best.items()}
    tensors |= {f"latest.{name}": value for name, value in storage.weights_of(agent).items()}
    for index, moments in policy.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer.{index}.{name}": value.numpy() for name, value in moments.items()}
    folder.mkdir(parents=True, exist_ok=True)
    notes = {"run": asdict(run), **storage.inputs_of(agent)}
    storage.write_tensors(folder / CHECKPOINT, tensors, notes, run.design)

    length = {"steps": run.steps, "minutes": run.minutes}
    storage.write_description(folder, agent, run.settings | length)
    storage.write_tensors(
        folder / storage.WEIGHTS, best, {"validation": run.best._asdict()}, run.design
    )
    table = io.StringIO()
    rows = [(*row, *run.baselines.values()) for row in run.log]
    csv.writer(table).writerows([(*Validation._fields, *run.baselines), *rows])
    export(folder / LOG, table.getvalue())
    steps, _, ratios, margins, *_ = zip(*run.log, strict=True)
    draw_curve(folder / CURVE, run.settings["source"], steps, ratios, margins, run.baselines)


def read_run(folder: Path) -> tuple[Run, storage.Tensors]:
    if not (folder / CHECKPOINT).exists():
        raise InputError(f"there is nothing to resume: {folder} has no {CHECKPOINT}")
    tensors, notes = storage.read_tensors(folder / CHECKPOINT)
    if "run" not in notes:
        raise InputError(f"{folder / CHECKPOINT} is not a training checkpoint")
    run = Run(**notes["run"])
    run.log = [Validation(*row) for row in run.log]
    return run, tensors


def read_price_agent(folder: Path) -> PriceAgent:
    """The latest one of a run of the design "prices"."""
    tensors, notes = storage.read_tensors(folder / CHECKPOINT)
    layouts = storage.layouts_in(notes, folder / CHECKPOINT)
    return PriceAgent(_with_prefix(tensors, "latest."), layouts)


def restore(policy: Any, tensors: storage.Tensors) -> storage.Tensors:
    """Put a checkpoint's latest weights and optimiser into the policy, and return its best."""

    def part(prefix: str) -> dict[str, torch.Tensor]:
        return {name: torch.from_numpy(x) for name, x in _with_prefix(tensors, prefix).items()}

    policy.network.load_state_dict(part("latest."))
    optimizer = policy.optimizer.state_dict()
    moments = {
        index: part(f"optimizer.{index}.") for index in optimizer["param_groups"][0]["params"]
    }
    optimizer["state"] = {index: found for index, found in moments.items() if found}
    policy.optimizer.load_state_dict(optimizer)
    return _with_prefix(tensors, "best.")


def _with_prefix(tensors: storage.Tensors, prefix: str) -> storage.Tensors:
    return {name.removeprefix(prefix): x for name, x in tensors.items() if name.startswith(prefix)}
