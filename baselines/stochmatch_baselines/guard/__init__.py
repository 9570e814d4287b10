"""A proved floor for any policy.

On a known graph, the guard gives each free unit of an offline vertex u a price φ(u): what a policy
with fixed probe lists for each *row* would still earn from it. (A row is an online vertex, or a
type of them.) Prices change at each arrival, and are 0 after the last. A probe that succeeds
*gains* its weight less that price. An arrival's *best list* is the order of probes with the highest
expected gain.

The guard also keeps a *bank*, which opens with Σ φ less the floor:

1. When a vertex arrives, the expected gain of its best list is deposited, less an amount `owed`
   that makes up for the prices' fall. The deposit is never negative.
2. An action's *regret* is the expected gain that it gives up against the best list. The policy's
   action is taken if the bank covers its regret, which is then withdrawn. Otherwise the best
   list's action is taken, whose regret is 0.

So (weight matched) + (Σ φ over the free units) − (balance) never falls in expectation. It starts at
the floor or above. At the end Σ φ is 0 and the balance is not negative, so the expected weight is
at least the floor. docs/explanation/guard.md has the full proof.

| module | what it holds |
|---|---|
| `strategies` | φ, `owed` and the floor, for each setting |
| `bank` | the two steps above, which are the same in every setting |
| `unknown` | the guard on an unknown graph, which reserves units instead of pricing them |
| `floors` | the checks on a floor that is asked for |
| `policy`, `wrapper` | either guard round a policy, and round an environment |
"""
