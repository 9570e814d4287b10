"""Train an agent of any design, with validations and checkpoints along the way."""

import math
import os
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat

from stochmatch_agents import storage
from stochmatch_agents.learner import Budget, Learner
from stochmatch_agents.legacy.features.learner import FeaturesLearner
from stochmatch_agents.ppo.network import one_thread
from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.pricing.learner import PricesLearner
from stochmatch_agents.raw.learner import RawLearner
from stochmatch_agents.training import run_folder
from stochmatch_agents.training.run_folder import Run, Validation
from stochmatch_agents.training.validation import Validator
from stochmatch_env import InputError, Task, get_task
from stochmatch_env.atomic import leftovers_in
from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.model.rules import require_handled, rules_in

LEARNERS: dict[str, Callable[[list[Task], Budget, int], Learner]] = {
    "prices": PricesLearner,
    "raw": RawLearner,
    "features": FeaturesLearner,
}
DEFAULT_MINUTES = 5.0
TENSORBOARD = "tensorboard"
_VALIDATIONS = 10
_MOST_SECONDS_BETWEEN = 120


def train(
    task: Task | str | Sequence[Task | str],
    folder: str | os.PathLike[str],
    *,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int = 0,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float, Run], None] | None = None,
    design: str | None = None,
    start: PriceAgent | str | os.PathLike[str] | None = None,
) -> Run:
    """Train an agent on the training graphs of one or more tasks, and store it in a folder.

    Afterwards, ``load(folder)`` gives the agent as a policy. Training needs the ``agents`` extra,
    and uses one core.

    The agent is validated against some baselines at the start, after each tenth of the run, and
    whenever two minutes have passed without a validation. Each validation writes a checkpoint, so a
    run that is stopped loses only what came after it. A price agent is stored with its latest
    weights, and any other with the weights that validated best.

    Args:
        task: a `Task`, the name of one, or a sequence of either, such as `VARIED_MIX`.
        folder: where to write the agent, the checkpoint, the log of validations ``log.csv`` and the
            learning curve ``curve.png``. It must be empty or new, unless you resume or overwrite.
        steps: the length of the whole run in steps, counting any part that is resumed. A step is an
            arrival for the design "prices", and a probe or a pass for the others. The last update
            may go past this number. A run of `steps` is repeatable on the same machine.
        minutes: the length of the whole run in minutes instead, counting validation too. If both
            are None, a new run takes five minutes, and a resumed run keeps its earlier length.
        seed: the seed of the initial weights and of the training episodes.
        resume: whether to go on from the checkpoint in `folder`. The tasks and the seed must be as
            they were. A larger `steps` or `minutes` extends the run.
        overwrite: whether to start afresh in a folder that is not empty, replacing any run in it.
        progress: a function to call between updates and at the end. It is given the share of the
            run that is done, from 0 to 1, and the record of the run so far.
        design: the kind of agent. "prices" trains a `PriceAgent` by policy iteration, and is the
            strongest. "raw" trains a `RawSetPolicy` on the plain observation, and "features" trains
            a `SetPolicy`, both by MaskablePPO. None means "prices", or a resumed run's own design.
        start: a `PriceAgent` to begin from, or its folder, or a shipped agent's name. Any inputs
            that it lacks are added. None means new weights. A resumed run ignores this.

    Returns:
        The record of the run. Its ``log`` lists the validations, and its ``best`` is the one whose
        weights were stored. Each has the ``steps`` and ``seconds`` so far, the agent's ``ratio`` to
        LP-new, and its ``lead`` over the best baseline. The record's ``baselines`` is a dict of the
        baselines' ratios on the same episodes.

    Raises:
        InputError: if an argument is not valid; if both `steps` and `minutes`, or both `resume` and
            `overwrite`, are given; if the folder is not empty and neither of those two is; if there
            is no matching run to resume; if `start` is used with another design than "prices"; or
            if the design is "raw" and the tasks are of several settings.

    Example:
        This run is far too short to learn much.

        >>> import stochmatch_env as sm
        >>> from stochmatch_agents import load, train
        >>> task = sm.Task("mine", sm.StochasticGraph([[0.5], [0.5]], weights=[[1], [9]]))
        >>> run = train(task, "my-agent", steps=100)
        >>> run.best.steps >= 100
        True
        >>> type(load("my-agent")).__name__
        'PriceAgent'
    """
    given = task if isinstance(task, Iterable) and not isinstance(task, str) else [task]
    tasks = list(map(_as_task, given))
    folder = Path(folder)
    length = _length(steps, minutes)
    if design is not None and design not in LEARNERS:
        raise unknown_name(design, "design", LEARNERS)
    run = Run(
        _settings(tasks, as_count(seed, "seed", 0)) | {"design": design or "prices"}, *length, 0
    )
    run.effort = run.length_effort
    checkpoint = None
    if resume:
        if overwrite:
            raise InputError("give resume or overwrite, not both")
        earlier, checkpoint = run_folder.read_run(folder)
        if design not in (None, earlier.design):
            raise InputError(f"cannot resume {folder}: that run had the design {earlier.design}")
        run.settings["design"] = earlier.design
        _check_same(earlier, run.settings, tasks, folder)
        if "start" in earlier.settings:
            run.settings["start"] = earlier.settings["start"]
        run.log = earlier.log
        run.effort = earlier.effort
        if (steps is None and minutes is None) or run.share_done(*run.log[-1][:2]) == 1:
            run.steps = earlier.steps
            run.minutes = earlier.minutes
    elif not overwrite and folder.exists() and set(folder.iterdir()) - set(leftovers_in(folder)):
        raise InputError(f"{folder} is not empty: use --resume, --overwrite or another folder")
    if run.design != "raw":
        rules = rules_in([task.problem("train").graph.rules for task in tasks])
        require_handled(rules, f"the design {run.design!r}", "--raw (design='raw' in Python)")
    first_agent = None if resume or start is None else _as_price_agent(start, run.design)
    if first_agent and isinstance(start, str | os.PathLike):
        run.settings["start"] = Path(start).name
    stale = (folder / TENSORBOARD).glob("events.out.tfevents.*") if overwrite else []
    for leftover in (*leftovers_in(folder), *stale):
        leftover.unlink()
    with one_thread():
        trainer = _Trainer(tasks, folder, run, checkpoint, first_agent)
        trainer.finish(progress or (lambda *_: None))
    return run


class _Trainer:
    def __init__(
        self,
        tasks: list[Task],
        folder: Path,
        run: Run,
        checkpoint: storage.Tensors | None,
        start: PriceAgent | None,
    ) -> None:
        self.folder = folder
        self.run = run
        steps, seconds = run.log[-1][:2] if run.log else (0, 0.0)
        self.started = time.monotonic() - seconds
        self.validator = Validator(tasks, run.effort)
        run.baselines = {name: result.ratio for name, result in self.validator.baselines.items()}

        budget = Budget(
            steps=run.steps,
            minutes=run.minutes,
            effort=run.length_effort,
            began_in_full=run.effort == 1,
            share_left=lambda: 1 - self.share_done,
            began_from_shipped=run.settings.get("start") in storage.SHIPPED,
        )
        arguments = tasks, budget, run.settings["seed"] + steps
        learner: Learner
        if checkpoint and run.design == "prices":
            latest = run_folder.read_price_agent(folder)
            learner = PricesLearner(*arguments, latest, latest.layouts)
        elif start:
            learner = PricesLearner(*arguments, start)
        else:
            learner = LEARNERS[run.design](*arguments)
        self.update = learner.update
        self.agent = learner.agent
        self.model = learner.model
        self.model.num_timesteps = steps
        self.model.set_logger(Logger(None, []))
        self.best = run_folder.restore(self.model.policy, checkpoint) if checkpoint else {}

    @property
    def share_done(self) -> float:
        steps = self.model.num_timesteps if hasattr(self, "model") else 0
        return self.run.share_done(steps, time.monotonic() - self.started)

    def finish(self, progress: Callable[[float, Run], None]) -> None:
        if not self.run.log:
            self._validate()
        # Only now, or a kill could leave a folder that is neither empty nor a run.
        self.model.set_logger(logger := Logger(None, _writers(self.folder / TENSORBOARD)))
        try:
            self._train(progress)
        finally:
            logger.close()

    def _train(self, progress: Callable[[float, Run], None]) -> None:
        first = self.model.num_timesteps
        last = self.share_done
        saved = time.monotonic()
        while self.share_done < 1:
            progress(self.share_done, self.run)
            self.update()
            if (
                int(self.share_done * _VALIDATIONS) > int(last * _VALIDATIONS)
                or time.monotonic() - saved > _MOST_SECONDS_BETWEEN
            ):
                self._validate()
                last = self.share_done
                saved = time.monotonic()
        if self.run.log[-1].steps < self.model.num_timesteps:
            self._validate()
        elif self.model.num_timesteps == first:  # a kill may have come just after the checkpoint
            run_folder.save_run(self.folder, self.run, self.model.policy, self.agent, self.best)
        progress(1.0, self.run)

    def _validate(self) -> None:
        validator = self.validator
        logger = self.model.logger
        result = validator.measure([self.agent] * len(validator.problems))
        lead = result.minus(max(validator.baselines.values(), key=lambda other: other.ratio))
        when = self.model.num_timesteps, round(time.monotonic() - self.started, 1)
        self.run.log.append(
            Validation(*when, result.ratio, result.interval.margin, lead.value, lead.margin)
        )
        logger.record("validation/ratio", result.ratio)
        logger.record("validation/lead", lead.value)
        logger.dump(self.model.num_timesteps)
        if self.run.best is self.run.log[-1]:
            self.best = {
                name: array.copy() for name, array in storage.weights_of(self.agent).items()
            }
        run_folder.save_run(self.folder, self.run, self.model.policy, self.agent, self.best)


def _as_task(task: object) -> Task:
    if isinstance(task, str):
        return get_task(task)
    if not isinstance(task, Task):
        raise InputError(f"expected a Task or its name, not {task!r}: give Task(name, graph)")
    return task


def _as_price_agent(start: PriceAgent | str | os.PathLike[str], design: str) -> PriceAgent:
    if design != "prices":
        raise InputError(f"only a price agent can start from another, not one of design {design}")
    agent = storage.load(start) if isinstance(start, str | os.PathLike) else start
    if not isinstance(agent, PriceAgent):
        raise InputError(f"only a price agent can start from another, and {start} is not one")
    return agent


def _writers(folder: Path) -> list[KVWriter]:
    return [TensorBoardOutputFormat(str(folder))] if find_spec("tensorboard") else []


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
        **first.process.notes,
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
