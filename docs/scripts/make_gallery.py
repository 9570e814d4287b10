"""Search for the hard graphs that the gallery lacks.

python docs/scripts/make_gallery.py [POLICY ...]

Name policies to search again for those. A graph stays if it is harder than the one that is found.
"""

import json
import sys
from functools import partial
from pathlib import Path

from stochmatch_baselines import BASELINES, worst_graph
from stochmatch_baselines.adversary.graph import YARDSTICKS
from stochmatch_benchmark.plan import GUARDED_BASELINES
from stochmatch_benchmark.policies import LEARNED, load_policy
from stochmatch_benchmark.worst_cases import found_name
from stochmatch_env import evaluate, hard_graphs
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.parallel import run_jobs
from stochmatch_env.instances import gallery

KNOWN = ("adversarial", "random", "iid")
IN_FULL = ("forecast-prices", LEARNED)  # the others get a shorter search
# These are for sure edges, for stock or for a wrong forecast, and the search draws none of those.
LEFT_OUT = ("min-degree", "stochastic-swor", "balance", "updating-prices", "thompson-prices")
SETTINGS = {
    name: [each for each in baseline.settings if each != "time-varying"]
    for name, baseline in BASELINES.items()
    if name not in LEFT_OUT
}
SETTINGS |= {LEARNED: (*KNOWN, "unknown")} | dict.fromkeys(GUARDED_BASELINES, KNOWN)


def search(name, setting, against):
    policy = load_policy(name)
    known = setting != "unknown"
    tries = None if name in IN_FULL else 400 if is_slow(policy) else 2_000
    effort = {"known": known, "against": against, "tries": tries, "episodes": 500}
    problem = worst_graph(policy, setting if known else "random", **effort).problem

    def ratio(problem):
        mean = evaluate(policy, problem, 2_000, control_variates=True).mean
        return mean / YARDSTICKS[against](problem)

    title = found_name(name, setting, against)
    if title in hard_graphs():
        problem = min((problem, hard_graphs()[title]), key=ratio)
    graph = problem.graph
    arguments = {
        "probabilities": graph.probabilities.toarray().tolist(),
        "weights": graph.weights.toarray().tolist(),
        "patience": graph.patience.tolist(),
        "rates": None if graph.rates is None else graph.rates.tolist(),
    }
    return title, {"arrivals": problem.arrivals.name, "known": known, "graph": arguments}


if __name__ == "__main__":
    path = Path(gallery.__file__).with_name(gallery.FOUND)
    found = json.loads(path.read_text())
    jobs = [
        partial(search, name, setting, against)
        for name, settings in SETTINGS.items()
        for setting in settings
        for against in YARDSTICKS
        if name in sys.argv[1:] or found_name(name, setting, against) not in found
    ]
    for _, (title, entry) in run_jobs(jobs, n_jobs=-1):
        found[title] = entry
        lines = (f'"{key}": {json.dumps(found[key])}' for key in sorted(found))
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(title, flush=True)
