"""A policy put to work outside the simulator.

| module | what it holds |
|---|---|
| `matcher`, `turn` | the public interface, which checks what it is told |
| `session` | one call at a time: holds expire, the call is made, and it is stored |
| `state` | the open turns, the free units and the time, and each way in which they change |
| `history` | the record of those changes, from which `resuming` rebuilds a state |
| `saved_state`, `journal` | a history as a JSON file, and as an SQLite file that grows |
| `asking`, `turn_rules` | the policy, and the environment's rules, for one arrival at a time |
"""
