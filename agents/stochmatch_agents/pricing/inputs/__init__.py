"""What the network is told about the offline vertices that an arrival can probe.

There are two kinds of input, and each input has a name. A *feature* is a number that the network
reads. An *anchor* is a hand-written policy's price, and the network's price is a mix of those.

| module | what it holds |
|---|---|
| `layouts` | the names that each kind of agent uses |
| `reader` | runs the sources that those names need, and puts their columns in order |
| `shortlist` | picks the edges that are worth pricing |
| `schedule`, `sweeps` | save time in a long episode, by working slow inputs out less often |
| `source` | what the sources below have in common |
| `known` | from a known graph: three policies' prices, and the demand to come |
| `surprises` | how demand and answers have differed from the forecast |
| `scenarios` | the prices of `UpdatingPrices`, and how much the scenarios differ |
| `probe_cost` | prices for when probes are scarcer than units |
| `unknown` | from an unknown graph: what the arrivals so far say about each vertex |
| `history` | the running sums that `unknown` reads |
| `tails` | the shape of the weights so far |
| `bayesian` | the prices of the two Bayesian policies |
| `dual_descent` | prices that spread much stock over the episode |
"""
