"""Search again for each baseline's hard graphs, which takes a while: python docs/make_gallery.py

Name policies to search for those alone. A graph stays if it is harder than the one that is found.
"""

import json
import sys
from functools import partial
from pathlib import Path

from stochmatch_baselines import BASELINES, worst_graph
from stochmatch_benchmark.plan import GUARDED_BASELINES
from stochmatch_benchmark.policies import LEARNED, load_policy
from stochmatch_benchmark.worst_cases import found_name
from stochmatch_env import evaluate, hard_graphs
from stochmatch_env.instances import gallery
from stochmatch_env.toolkit import is_slow, run_jobs

KNOWN = ("adversarial", "random", "iid")
IN_FULL = ("forecast-prices", LEARNED)  # the others get a shorter search
SETTINGS = {
    name: [each for each in baseline.settings if each != "time-varying"]
    for name, baseline in BASELINES.items()
}
del SETTINGS["min-degree"], SETTINGS["stochastic-swor"]  # which are for sure edges only
SETTINGS |= {LEARNED: (*KNOWN, "unknown")} | dict.fromkeys(GUARDED_BASELINES, KNOWN)


def search(name, setting):
    policy, known = load_policy(name), setting != "unknown"
    tries = None if name in IN_FULL else 400 if is_slow(policy) else 2_000
    effort = {"known": known, "tries": tries, "episodes": 500}
    problem = worst_graph(policy, setting if known else "random", **effort).problem
    if old := hard_graphs().get(found_name(name, setting)):
        problem = min(
            (problem, old), key=lambda x: evaluate(policy, x, 2_000, control_variates=True).ratio
        )
    graph = problem.graph
    arguments = {
        "probabilities": graph.probabilities.toarray().tolist(),
        "weights": graph.weights.toarray().tolist(),
        "patience": graph.patience.tolist(),
        "rates": None if graph.rates is None else graph.rates.tolist(),
    }
    entry = {"arrivals": problem.arrivals.name, "known": known, "graph": arguments}
    return found_name(name, setting), entry


if __name__ == "__main__":
    path = Path(gallery.__file__).with_name(gallery.FOUND)
    found, names = json.loads(path.read_text()), sys.argv[1:] or SETTINGS
    jobs = [partial(search, name, setting) for name in names for setting in SETTINGS[name]]
    for _, (name, entry) in run_jobs(jobs, n_jobs=-1):
        found[name] = entry
        lines = (f'"{key}": {json.dumps(found[key])}' for key in sorted(found))
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(name, flush=True)
