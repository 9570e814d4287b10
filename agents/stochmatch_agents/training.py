"""Train the set network with MaskablePPO, keeping the weights that validate best."""

import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from stochmatch_agents import run_folder, storage
from stochmatch_agents.agent import Agent
from stochmatch_agents.network import one_thread
from stochmatch_agents.run_folder import Run, Validation
from stochmatch_agents.set_policy import SetPolicy
from stochmatch_agents.training_env import TrainingVecEnv
from stochmatch_agents.validation import Validator
from stochmatch_env import InputError, Problem, Task
from stochmatch_env.toolkit import as_count, leftovers_in

DEFAULT_MINUTES = 5.0
_LEARNING_RATE, _ENTROPY = 3e-3, 0.02  # both fall to 0 over the run
_ROLLOUT = 64
_GRAPHS, _EDGES = 4_000, 5_000_000  # the most to train on
_VALIDATIONS, _MOST_SECONDS_BETWEEN = 10, 120


def train(
    task: Task | Sequence[Task],
    folder: str | os.PathLike[str],
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int = 0,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float, Run], None] | None = None,
) -> Run:
    """Train on the training graphs of a task, or of several, and write an agent to `folder`.

    Every validation writes a checkpoint, so a run that is stopped loses only what came after.

    Args:
        steps, minutes: the length of the whole run, counting any part that is resumed. By default
            five minutes, or what a resumed run was given. A run of `steps` is repeatable.
        progress: called after each update with the share done and the run so far.
    """
    tasks, folder = [task] if isinstance(task, Task) else list(task), Path(folder)
    length = _length(steps, minutes)
    run = Run(_settings(tasks, as_count(seed, "seed", 0)), *length, _effort(*length))
    checkpoint = None
    if resume:
        if overwrite:
            raise InputError("give resume or overwrite, not both")
        earlier, checkpoint = run_folder.read_run(folder)
        _check_same(earlier, run.settings, tasks, folder)
        run.log, run.effort = earlier.log, earlier.effort
        if (steps is None and minutes is None) or run.share_done(*run.log[-1][:2]) == 1:
            run.steps, run.minutes = earlier.steps, earlier.minutes
    elif not overwrite and folder.exists() and set(folder.iterdir()) - set(leftovers_in(folder)):
        raise InputError(f"{folder} is not empty: use --resume, --overwrite or another folder")
    for leftover in leftovers_in(folder):
        leftover.unlink()
    with one_thread():
        _Trainer(tasks, folder, run, checkpoint).finish(progress or (lambda *_: None))
    return run


class _Trainer:
    def __init__(
        self, tasks: list[Task], folder: Path, run: Run, checkpoint: storage.Tensors | None
    ) -> None:
        self.folder, self.run = folder, run
        steps, seconds = run.log[-1][:2] if run.log else (0, 0.0)
        self.started = time.monotonic() - seconds
        self.validator = Validator(tasks, run.effort)
        run.baselines = {name: result.ratio for name, result in self.validator.baselines.items()}

        problems = _training_problems(
            tasks, max(100, int(_effort(run.steps, run.minutes) * _GRAPHS))
        )
        self.model = self._new_model(problems, run.settings["seed"] + steps)
        self.model.num_timesteps = steps
        self.policy = cast(SetPolicy, self.model.policy)
        self.best = run_folder.restore(self.policy, checkpoint) if checkpoint else {}

    def _new_model(self, problems: list[Problem], seed: int) -> MaskablePPO:
        widest = max(problem.graph.n_offline for problem in problems)
        n_envs = min(256, max(4, 2**16 // widest), max(4, (self.run.steps or 10**9) // 2048))
        model = MaskablePPO(
            SetPolicy,
            TrainingVecEnv(problems, n_envs),
            learning_rate=lambda _: _LEARNING_RATE * (1 - self.share_done),
            n_steps=_ROLLOUT,
            batch_size=n_envs * _ROLLOUT // (16 if n_envs >= 64 else 4),
            n_epochs=2,
            gamma=1.0,
            gae_lambda=0.6,
            seed=seed % 2**31,
            device="cpu",
        )
        model.set_logger(Logger(None, []))
        return model

    @property
    def share_done(self) -> float:
        steps = self.model.num_timesteps if hasattr(self, "model") else 0
        return self.run.share_done(steps, time.monotonic() - self.started)

    def finish(self, progress: Callable[[float, Run], None]) -> None:
        if not self.run.log:
            self._validate()
        first, last, saved = self.model.num_timesteps, self.share_done, time.monotonic()
        while self.share_done < 1:
            progress(self.share_done, self.run)
            self.model.ent_coef = _ENTROPY * (1 - self.share_done)
            self.model.learn(1, reset_num_timesteps=False, log_interval=1)  # one whole rollout
            if (
                int(self.share_done * _VALIDATIONS) > int(last * _VALIDATIONS)
                or time.monotonic() - saved > _MOST_SECONDS_BETWEEN
            ):
                self._validate()
                last, saved = self.share_done, time.monotonic()
        if self.run.log[-1].steps < self.model.num_timesteps:
            self._validate()
        elif self.model.num_timesteps == first:  # a kill may have come just after the checkpoint
            run_folder.save_run(self.folder, self.run, self.policy, self.best)
        progress(1.0, self.run)

    def _validate(self) -> None:
        network, validator = self.policy.network, self.validator
        result = validator.measure([Agent(network)] * len(validator.problems))
        lead = result.minus(max(validator.baselines.values(), key=lambda other: other.ratio))
        when = self.model.num_timesteps, round(time.monotonic() - self.started, 1)
        self.run.log.append(
            Validation(*when, result.ratio, result.interval.margin, lead.value, lead.margin)
        )
        if self.run.best is self.run.log[-1]:
            self.best = {name: value.clone() for name, value in network.state_dict().items()}
        run_folder.save_run(self.folder, self.run, self.policy, self.best)


def _training_problems(tasks: list[Task], count: int) -> list[Problem]:
    edges = max(task.problem("train").graph.n_edges for task in tasks)
    each = math.ceil(min(count, _EDGES / max(edges, 1)) / len(tasks))
    return [problem for task in tasks for problem in task.problems("train", each)]


def _effort(steps: int | None, minutes: float | None) -> float:
    """A short run should not spend its time on drawing graphs and on validation."""
    return min(1.0, steps / 2e6 if steps else (minutes or 0) / 3)


def _length(steps: int | None, minutes: float | None) -> tuple[int | None, float | None]:
    if steps is not None and minutes is not None:
        raise InputError("give steps or minutes, not both")
    if steps is not None:
        return as_count(steps, "steps"), None
    if minutes is not None and not 0 < minutes < math.inf:
        raise InputError(f"minutes must be positive and finite, not {minutes!r}")
    return None, minutes or DEFAULT_MINUTES


def _settings(tasks: list[Task], seed: int) -> dict[str, Any]:
    if not tasks:
        raise InputError("there is no task to train on")
    first = tasks[0].problem("train")
    return {
        "source": tasks[0].name,
        "arrivals": sorted({task.arrivals.name for task in tasks}),
        "known": sorted({task.known for task in tasks}),
        "n_arrivals": first.n_arrivals,
        "first_graph": first.graph.checksum,
        "seed": seed,
        **({"demand": first.demand_key} if first.arrivals.name == "time-varying" else {}),
    }


def _check_same(run: Run, now: dict[str, Any], tasks: list[Task], folder: Path) -> None:
    # The source's name may differ, since a file can be moved. So may the graph's checksum, since
    # `exp` differs by an ulp between processors: then the run's own record must play out again.
    earlier = run.settings
    if earlier["first_graph"] != now["first_graph"]:
        same_graphs = Validator(tasks, run.effort).reproduces(run.baselines)
        now = now | {"first_graph": earlier["first_graph"]} if same_graphs else now
    differences = {
        "arrivals": f"{' and '.join(earlier['arrivals'])} arrivals",
        "known": "a known graph" if all(earlier["known"]) else "an unknown graph",
        "seed": f"seed {earlier['seed']}",
        "first_graph": "other graphs or another patience",
        "n_arrivals": f"{earlier['n_arrivals']} arrivals",
        "demand": "another demand",
    }
    for key, what in differences.items():
        if earlier.get(key) != now.get(key):
            raise InputError(
                f"cannot resume {folder}: that run, on {earlier['source']}, had {what}"
            )
