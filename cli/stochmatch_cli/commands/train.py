"""`stochmatch train`: train an agent."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from stochmatch_benchmark.text import with_margin
from stochmatch_cli.flags import Overwrite
from stochmatch_cli.source import Source, takes_source
from stochmatch_cli.terminal import note, progress_bar, say, say_table
from stochmatch_env import InputError, Task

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
    """
    import stochmatch_agents
    from stochmatch_agents.storage import DESCRIPTION, read_description

    if source.source == "mix" and source != Source("mix"):
        raise InputError("the mix has its own graphs and settings, and takes no flags for them")
    if raw and features:
        raise InputError("give --raw or --features, not both")
    design = "raw" if raw else "features" if features else None
    learn = stochmatch_agents.train  # which first says if the agents extra is missing
    earlier = read_description(out) if resume and (out / DESCRIPTION).exists() else {}
    tasks = _mix_for(design, earlier) if source.source == "mix" else [source.task()]
    reported = 0

    def show(share: float, run: Any) -> None:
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
        with progress_bar("training", 1, warn=steps is not None) as bar:
            run = learn(
                tasks,
                out,
                steps=steps,
                minutes=minutes,
                seed=seed,
                resume=resume,
                overwrite=overwrite,
                progress=show,
                design=design,
                start=start,
            )
    except KeyboardInterrupt:
        note("Stopped. Add --resume to go on from the last validation." if reported else "Stopped.")
        raise Exit(130) from None
    ratios = {f"agent at {run.best.steps:,} steps": run.best.ratio} | run.baselines
    ranked = sorted(ratios.items(), key=lambda item: -item[1])
    say_table(("policy", "validation ratio"), [(name, f"{ratio:.4f}") for name, ratio in ranked])
    say(
        "These are validation episodes. For a figure on test graphs: "
        f"compare ... --policies default,{out}"
    )


def _mix_for(design: str | None, earlier: dict[str, Any]) -> Sequence[Task]:
    """What "mix" means. A resumed run, whose description is `earlier`, keeps its own mix."""
    from stochmatch_agents import BROAD_MIX, MIX, VARIED_MIX

    if "features" in (design, earlier.get("design")):
        return MIX
    began_on = (earlier.get("training") or {}).get("source")
    return BROAD_MIX if began_on == BROAD_MIX[0].name else VARIED_MIX
