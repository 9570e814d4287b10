"""Run any design's learner, with validations, checkpoints and a learning curve."""

from stochmatch_agents.training.loop import train

__all__ = ["train"]
