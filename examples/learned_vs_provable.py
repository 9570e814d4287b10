"""The shipped agent, two provable policies and the best online policy, on the same episodes."""

import stochmatch_agents
import stochmatch_env as sm
from stochmatch_baselines import KnownIID, OptimalOnline, ValuePrices

problems = sm.get_task("heavy-tail-iid").problems("test", 10)
policies = {
    "known-iid": KnownIID(),
    "value-prices": ValuePrices(),
    "learned": stochmatch_agents.load(),
    "optimal": OptimalOnline(),
}
results = sm.compare(policies, problems, episodes=300)

for name, result in results.items():
    guarantee = sm.guarantee_of(policies[name], problems[0])
    print(f"{name:13} {result.interval}  {f'at least {guarantee.formula}' if guarantee else ''}")
print(f"learned less value-prices, paired: {results['learned'].minus(results['value-prices'])}")
