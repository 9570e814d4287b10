"""The one place that understands time as people write it.

| module | what it does |
|---|---|
| `reading` | reads a column of labels, such as "3/9/2026" or "Fri", by one convention |
| `ordering` | decides in which order those periods are played, and says why |
| `calendar` | finds the period that a moment falls in |
"""
