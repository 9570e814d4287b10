"""`stochmatch reproduce`: check the paper's claims."""

from typer import Exit

from stochmatch_baselines.paper.claims import claims
from stochmatch_cli.terminal import progress_bar, say, say_table


def reproduce() -> None:
    """Recompute the paper's examples and theorems.

    The paper is Borodin, MacRury and Rakheja's, arXiv 2004.14304. The exit code is 1 if any figure
    disagrees with it.

    Examples:
        stochmatch reproduce
    """
    checked = []
    with progress_bar("reproducing") as bar:
        for claim in claims():
            checked.append(claim)
            bar.describe(claim.what.strip())
    rows = [
        (
            claim.what,
            f"{'≥ ' if claim.at_least else ''}{claim.paper:.6f}",
            f"{claim.computed:.6f}",
            f"{claim.tolerance:.0e}",
            "ok" if claim.holds else "DISAGREES",
        )
        for claim in checked
    ]
    say_table(("claim", "paper", "computed", "within", ""), rows)
    agreeing = sum(claim.holds for claim in checked)
    say(f"\n{agreeing} of {len(checked)} agree.")
    if agreeing < len(checked):
        raise Exit(1)
