"""Policies that revise a forecast from what they see.

| module | what it does |
|---|---|
| `scenarios` | sums up the forecast's uncertainty about demand in a few scenarios |
| `demand` | weighs those scenarios by the arrivals so far, and averages their bid prices |
| `probabilities` | keeps a posterior for each offline vertex, from the answers to its probes |
| `policy` | puts the two together, and probes |
"""
