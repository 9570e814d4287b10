"""The generated problems that agents are trained on. No real data set is among them.

| module | what it holds |
|---|---|
| `varied` | `VARIED_MIX`, on which the shipped agent is trained |
| `broad` | `BROAD_MIX`, that of `learned-2`, with graphs of any size in every setting |
| `hidden` | more kinds of unknown graph |
| `forecasts` | problems whose forecast is wrong |
| `graphs` | the structures, probabilities and weights that the others combine |
"""
