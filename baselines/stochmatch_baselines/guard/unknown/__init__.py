"""The guard on an unknown graph, in random order.

No price can stand for rows that nobody has seen. So this guard *reserves* some units, which the
policy may not use. It runs the paper's algorithm for unknown graphs on the side, as a *shadow*, and
makes sure of all that the shadow would earn from the reserved units. It does so by probing for the
shadow, unless the policy has already earned that much. docs/explanation/guard.md has the proof.

| module | what it holds |
|---|---|
| `schedule` | how much to reserve and for how long, for a given floor |
| `episode` | the guard in one episode |
| `reserve` | a batch of those, with the methods of a `Bank` |
"""
