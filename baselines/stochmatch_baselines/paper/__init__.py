"""The paper's algorithms, the prior art that it improves on, and its claims recomputed."""
