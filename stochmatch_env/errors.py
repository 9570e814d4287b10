"""The errors that the package raises on purpose."""

from gymnasium.error import ResetNeeded


class InputError(ValueError):
    """An argument, a file or an action is not valid.

    The message names the value that is wrong, and where it is. `TooLargeError`, `SettingError` and
    `NoEpisodeError` are subclasses, so catching this catches them too. It is itself a `ValueError`.
    """


class TooLargeError(InputError):
    """The input is past a size limit.

    The message gives the limit and, where there is one, an alternative. The general limits are in
    `limits`. Exact methods, such as `online_optimum`, have much lower ones of their own.
    """


class SettingError(InputError):
    """A policy or a function was given a kind of problem that it cannot handle.

    For example, a policy that needs the graph in advance raises this if the graph is unknown.
    """


class RuleError(SettingError):
    """The graph has a further rule that a policy or a function has not declared."""


class NoEpisodeError(InputError, ResetNeeded):
    """A call needs an episode, but the last one has ended or none was started.

    Call `reset` first. This is also a `gymnasium.error.ResetNeeded`.
    """
