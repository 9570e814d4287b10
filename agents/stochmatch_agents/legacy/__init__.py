"""What is kept only so that the agents and programs of earlier releases still work.

Nobody needs to read it to understand or change the present agent.

| folder | what it holds |
|---|---|
| `features` | the design of version 0.1, with its wrapper, its network and its training |
| `learned-1`, `learned-2` | the agents that versions 0.1 and 0.2 shipped |
"""
