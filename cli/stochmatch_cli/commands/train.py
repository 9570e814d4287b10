"""`stochmatch train`: train an agent."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from stochmatch_benchmark.text import with_margin
from stochmatch_cli.flags import Overwrite
from stochmatch_cli.source import Source, takes_source
from stochmatch_cli.terminal import note, progress_bar, say, say_table
from stochmatch_env import InputError, Task

if TYPE_CHECKING:
    from stochmatch_agents.training.run_folder import Run

_run = partial(Option, rich_help_panel="The run")
_agent = partial(Option, rich_help_panel="The agent")


@takes_source
def train(
    source: Source,
    out: Annotated[
        Path, _run(metavar="FOLDER", help="Where to store the agent, its log and its curve.")
    ],
    minutes: Annotated[
        float | None, _run(metavar="N", help="The length of the run, in minutes. Default: 5.")
    ] = None,
    steps: Annotated[
        int | None, _run(metavar="N", help="The length in steps instead, which is repeatable.")
    ] = None,
    seed: Annotated[
        int, _run(min=0, metavar="N", help="The seed of the weights and the episodes.")
    ] = 0,
    runs: Annotated[
        int,
        _run(
            min=1,
            metavar="N",
            help="Train so many agents, one after another, with the seeds from --seed up. Each "
            "goes in its own folder inside --out, which compare then plays as one row.",
        ),
    ] = 1,
    resume: Annotated[bool, _run("--resume", help="Go on from the last checkpoint.")] = False,
    overwrite: Overwrite = False,
    raw: Annotated[
        bool, _agent("--raw", help="Train MaskablePPO on the plain observation alone.")
    ] = False,
    features: Annotated[
        bool, _agent("--features", help="Train MaskablePPO on hand-made features of the demand.")
    ] = False,
    start: Annotated[
        str | None,
        _agent(
            metavar="AGENT",
            help="Begin from this price agent: a trained agent's folder, or learned.",
        ),
    ] = None,
) -> None:
    """Train an agent, and store it in a folder.

    By default the agent learns a bid price for each offline vertex. SOURCE may also be "mix", the
    problems on which the shipped agent was trained. Training needs the agents extra.

    Examples:
        stochmatch train heavy-tail-iid --minutes 1 --out runs/first
        stochmatch train heavy-tail-iid --minutes 2 --out runs/first --resume
        stochmatch train uniform-iid --raw --minutes 1 --out runs/raw
        stochmatch train uniform-iid --raw --runs 3 --minutes 1 --out runs/three
    """
    import stochmatch_agents
    from stochmatch_agents.storage import DESCRIPTION, read_description

    if source.source == "mix" and source != Source("mix"):
        raise InputError("the mix has its own graphs and settings, and takes no flags for them")
    if raw and features:
        raise InputError("give --raw or --features, not both")
    design = "raw" if raw else "features" if features else None
    learn = stochmatch_agents.train  # which first says if the agents extra is missing
    own_tasks = None if source.source == "mix" else [source.task()]
    folders = _folders(out, seed, runs, resume, overwrite)
    ratios = {}
    for own_seed, folder in folders.items():
        has_begun = (folder / DESCRIPTION).exists()
        earlier = read_description(folder) if resume and has_begun else {}
        if runs > 1:
            note(f"Run {own_seed - seed + 1} of {runs}, in {folder}")
        work = partial(
            learn,
            own_tasks or _mix_for(design, earlier),
            folder,
            steps=steps,
            minutes=minutes,
            seed=own_seed,
            resume=resume and (runs == 1 or any(folder.glob("*.safetensors"))),
            overwrite=overwrite,
            design=design,
            start=start,
        )
        run = _with_progress(work, warn=steps is not None)
        name = folder.name if runs > 1 else "agent"
        ratios[f"{name} at {run.best.steps:,} steps"] = run.best.ratio
    ranked = sorted((ratios | run.baselines).items(), key=lambda item: -item[1])
    say_table(("policy", "validation ratio"), [(name, f"{ratio:.4f}") for name, ratio in ranked])
    say(
        "These are validation episodes. For a figure on test graphs: "
        f"compare ... --policies main,{out}"
    )


def _folders(out: Path, seed: int, runs: int, resume: bool, overwrite: bool) -> dict[int, Path]:
    """Each run's folder, by its seed. Any refusal should come before the first run."""
    from stochmatch_agents.runs import folder_of_run, runs_in
    from stochmatch_agents.storage import DESCRIPTION

    if runs == 1:
        if runs_in(out):
            raise InputError(f"{out} holds several runs: give --runs, or another --out")
        return {seed: out}
    if (out / DESCRIPTION).exists():
        raise InputError(f"{out} holds a single agent: give another --out for several runs")
    folders = {each: folder_of_run(out, each) for each in range(seed, seed + runs)}
    taken = [folder for folder in folders.values() if any(folder.glob("*"))]
    if taken and not (resume or overwrite):
        raise InputError(f"{taken[0]} is not empty: use --resume, --overwrite or another folder")
    return folders


def _with_progress(learn: Callable[..., "Run"], warn: bool) -> "Run":
    """Train, with a progress bar and a line for each validation."""
    reported = 0

    def show(share: float, run: "Run") -> None:
        nonlocal reported
        bar.move_to(share)
        if len(run.log) > reported:
            reported = len(run.log)
            row = run.log[-1]
            note(
                f"{row.steps:>12,} steps {row.seconds:6.0f} s   ratio {row.ratio:.4f}   against "
                f"the best baseline {with_margin(row.lead, row.lead_margin, '+.4f')}"
            )

    try:
        with progress_bar("training", 1, warn=warn) as bar:
            return learn(progress=show)
    except KeyboardInterrupt:
        note("Stopped. Add --resume to go on from the last validation." if reported else "Stopped.")
        raise Exit(130) from None


def _mix_for(design: str | None, earlier: dict[str, Any]) -> Sequence[Task]:
    """What "mix" means. A resumed run, whose description is `earlier`, keeps its own mix."""
    from stochmatch_agents import BROAD_MIX, MIX, VARIED_MIX

    if "features" in (design, earlier.get("design")):
        return MIX
    began_on = (earlier.get("training") or {}).get("source")
    return BROAD_MIX if began_on == BROAD_MIX[0].name else VARIED_MIX
