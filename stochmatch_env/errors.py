"""The errors that the package raises on purpose."""

from gymnasium.error import ResetNeeded


class InputError(ValueError):
    """Bad input. The message names the value and where it is."""


class TooLargeError(InputError):
    """The input is past a stated limit. The message says what to use instead."""


class SettingError(InputError):
    """A policy was given a setting that it cannot run in."""


class NoEpisodeError(InputError, ResetNeeded):
    """No episode is under way: it has ended, or none was started."""
