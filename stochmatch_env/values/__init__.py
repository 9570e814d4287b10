"""Value functions and bid prices: what an offline vertex can still earn from the arrivals to come.

Each offline vertex is looked at alone, as in single-resource revenue management. In each period it
receives at most one *request*, which is an arrival that could be matched with it for some weight.
It may accept, and spend a unit, or wait for a better one. Its *value function* V(k) is what it then
earns in expectation with k units. Its *bid price* V(k) − V(k − 1) is what it gives up by selling
one, and so the least that it should accept.

A *row* is an online vertex, or a type of them. An arrival's *best list* is the order of probes with
the highest expected gain, within its patience. *LP-new* is the linear program over such lists that
bounds every policy.

Read the modules in this order:

| module | what it holds |
|---|---|
| `recursion` | the equation for V, and the steps by which the others solve it |
| `requests` | the requests that each vertex of a graph can expect |
| `bid_prices` | one bid price, worked out when it is needed |
| `price_table` | all bid prices, worked out before the episode |
| `decomposition`, `offline_side` | an upper bound on online policies that is a sum of such values |
| `shares` | the requests and the prices that this bound suggests |
"""
