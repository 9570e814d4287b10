"""The one place that understands time as people write it.

| module | what it does |
|---|---|
| `values` | says what a time is, and makes one of a `datetime` or another typed value |
| `formats` | reads one text or number in a given format |
| `reading` | finds the one format of a whole column |
| `ordering` | decides in which order periods are played, and says why |
| `calendar` | finds the period that a moment falls in |
"""
