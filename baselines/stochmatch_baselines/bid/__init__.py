"""`BidPrices`, the heuristic to beat on a known graph.

| module | what it does |
|---|---|
| `marginal` | finds what a request is worth to each offline vertex, and so its value function |
| `further_rules` | has its simulation and its requests for a graph with further rules |
| `demand` | gives prices for independent periods, and weighs the scenarios of demand |
| `rows` | gives prices where each row comes once |
| `probabilities` | revises the probabilities and the prices by the answers to probes |
| `policy` | puts those together, and probes |
"""
