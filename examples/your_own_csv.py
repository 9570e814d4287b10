"""From a spreadsheet of offers to a comparison, and then to real decisions."""

from pathlib import Path

import stochmatch_env as sm
from stochmatch_baselines import OptimalOnline, baselines_for

graph, summary = sm.read_graph(Path(__file__).with_name("offers.csv"))
print(summary)
problem = sm.Problem(graph, sm.RandomOrder())
for name, result in sm.compare(baselines_for(problem), problem, episodes=400).items():
    print(f"{name:31} {result.interval}")

accepted = {("dan", "double"), ("cat", "suite"), ("eve", "single")}  # stands in for the real world
matcher = sm.Matcher(OptimalOnline(problem), problem)
for guest in ("bob", "dan", "ann", "cat", "eve"):
    matcher.arrive(guest)
    while (room := matcher.propose()) is not None:
        matcher.report((guest, room) in accepted)
print(matcher.matches, matcher.value)
