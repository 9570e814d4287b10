"""What a policy is, how it is played, and what it is found to earn."""

from stochmatch_env.evaluation.evaluating import compare, evaluate

__all__ = ["compare", "evaluate"]
