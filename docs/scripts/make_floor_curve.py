"""Draw what a floor costs the agent on unknown graphs: python docs/scripts/make_floor_curve.py"""

from pathlib import Path

from matplotlib.figure import Figure

import stochmatch_env as sm
from stochmatch_baselines import Guarded, UnknownGraph
from stochmatch_benchmark.policies import load_policy

TASKS = ("uniform-unknown", "heavy-tail-unknown")
FLOORS = (0.04, 0.08, 0.13, 0.2, 0.26, 0.32, 0.37)
GRAPHS = 30
EPISODES = 60

if __name__ == "__main__":
    agent = load_policy("learned")
    policies = {"agent": agent, "paper": UnknownGraph()}
    policies |= {floor: Guarded(agent, floor=floor) for floor in FLOORS}
    figure = Figure((9, 3.9), layout="constrained")
    for axes, task in zip(figure.subplots(1, 2, sharey=True), TASKS, strict=True):
        problems = sm.get_task(task).problems("test", GRAPHS)
        results = sm.compare(policies, problems, EPISODES, n_jobs=-1, control_variates=True)
        alone = results["agent"].ratio
        changes = [results[floor].minus(results["agent"]) for floor in FLOORS]

        # A coin that picks the paper's algorithm with the chance q has q times its floor.
        papers_floor = UnknownGraph().guarantee(problems[0]).ratio
        slope = (results["paper"].ratio - alone) / papers_floor
        for floor, change in zip(FLOORS, changes, strict=True):
            print(f"{task}  floor {floor:.2f}  guard {change}  coin {slope * floor:.4f}")

        averages = [alone, *(alone + change.value for change in changes)]
        margins = [0, *(change.margin for change in changes)]
        axes.errorbar((0, *FLOORS), averages, margins, fmt="o-", color="#00875f", label="the guard")
        coin = "a coin between the agent and the paper's algorithm"
        axes.plot((0, papers_floor), (alone, results["paper"].ratio), "s--", label=coin)
        axes.set_title(task, loc="left", weight="bold")
        axes.set_xlabel("proved floor, as a share of LP-new")
        axes.grid(color="#eceef1")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("average ratio to LP-new")
    keys = figure.axes[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(Path(__file__).parents[1] / "images" / "floors.png", dpi=120)
