"""Plant a fault in each of the paper's algorithms, the oracle and the rules, and see it caught.

`python tests/faults.py` edits a copy of the source for each, and runs the claims of `stochmatch
reproduce` there. It compiles that copy's kernels each time, and so takes minutes. Give
faults by name to plant only those.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from support import ROOT

PAPER, RULES = "stochmatch_baselines/paper", "stochmatch_env/rules/kernel.py"
# By the claim that must fail: the file, what it says, and what it is made to say.
FAULTS = {
    "KnownGraph does not adapt": (
        f"{PAPER}/vertex_probe.py",
        "simulates = True",
        "simulates = False",
    ),
    "the threshold, on two-arrivals": (f"{PAPER}/known_graph.py", "1 - np.exp(time - 1)", "0"),
    "the threshold's times are uniform": (
        f"{PAPER}/known_graph.py",
        "self.times[arrived, -shown.arrivals_left[arrived, 0]]",
        "1 - (shown.arrivals_left[arrived, 0] - 1) / self.briefing.n_arrivals",
    ),
    "a coin stands in for a light edge": (
        f"{PAPER}/vertex_probe.py",
        "elif simulate and",
        "elif simulate and not shown.available[i, u] and",
    ),
    "KnownIID, where 1 − 1/e is tight": (f"{PAPER}/vertex_probe.py", " * rates[v]", ""),
    "UnknownGraph on secretary, n = 3": (
        f"{PAPER}/unknown_graph.py",
        "if t < self",
        "if t - 1 < self",
    ),
    "UnknownGraph on equal arrivals": (
        f"{PAPER}/unknown_graph.py",
        "np.random.default_rng(self.turns.coins[i]).permutation(t)",
        "np.arange(t)",
    ),
    "the oracle's list": (
        "stochmatch_env/lp/oracle.py",
        "gain[j - gap] < moving_gain",
        "gain[j - gap] > moving_gain",
    ),
    "patience ends a turn": (RULES, "(shown.budget[i, 0] <= 0) |", "(shown.budget[i, 0] < 0) |"),
    "an edge that is found is kept": (
        RULES,
        "episode.gained\n                return True",
        "episode.gained",
    ),
    "new edges at each arrival, one match": (RULES, "int(np.int64(arrival)) * 2**32 + u", "u"),
    "random order is uniform": ("stochmatch_env/luck.py", "* (i + 1))", "* i)"),
}
# Each of these must fail `TESTS`.
FAULTS_IN_FURTHER_RULES = {
    "an arrival leaves before its first probe": (
        RULES,
        "        shown.budget[i, 0] = rules.budget[row] if somebody else 0\n",
        "        stays = edge_draw(episode.states, episode.arrival, _LEAVING) >= "
        "rules.arrays.leaving[row]\n"
        "        shown.budget[i, 0] = rules.budget[row] if somebody and stays else 0\n",
    ),
    "an unaffordable probe is allowed": (RULES, "allowed &= cost <= budget", "allowed &= cost > 0"),
    "a refusal is not counted": (RULES, "refusals_left[i, u] -= 1", "refusals_left[i, u] -= 0"),
    "a unit returns early": (RULES, "due = episode.arrival + ", "due = episode.arrival - 1 + "),
    "a unit returns late": (RULES, "due = episode.arrival + ", "due = episode.arrival + 1 + "),
}
TESTS = "tests/test_conformance.py::test_the_environment_plays_the_game_of_brute_force"
CHECK = """
from stochmatch_baselines.paper.claims.played import played_claims
print(next(claim.holds for claim in played_claims() if claim.what == "played: " + {!a}))
"""


def planted(claim, folder):
    for package in ("stochmatch_env", "baselines/stochmatch_baselines"):
        shutil.copytree(ROOT / package, folder / Path(package).name)
    name, right, wrong = (FAULTS | FAULTS_IN_FURTHER_RULES)[claim]
    source = (folder / name).read_text("utf-8")
    assert source.count(right) == 1, f"{name} no longer says {right!r} once"
    (folder / name).write_text(source.replace(right, wrong), "utf-8")


def is_caught(claim):
    with tempfile.TemporaryDirectory() as folder:
        planted(claim, Path(folder))
        if claim in FAULTS_IN_FURTHER_RULES:
            command = [sys.executable, "-m", "pytest", "-x", f"{ROOT}/{TESTS}"]
            return subprocess.run(command, cwd=folder, capture_output=True).returncode == 1
        holds = subprocess.check_output([sys.executable, "-c", CHECK.format(claim)], cwd=folder)
    return holds.strip() == b"False"


if __name__ == "__main__":
    missed = 0
    for claim in sys.argv[1:] or FAULTS | FAULTS_IN_FURTHER_RULES:
        missed += not (caught := is_caught(claim))
        print("caught by" if caught else "MISSED by", claim, flush=True)
    sys.exit(missed)
