"""Probabilities from a log of offers and their answers."""

import numpy as np

from stochmatch_env.files.messages import Notes, counted
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.numerals import number_in

_ANSWERS = dict.fromkeys(("true", "yes", "y", "accepted"), 1)
_ANSWERS |= dict.fromkeys(("false", "no", "n", "declined", "rejected"), 0)


def estimate(answers: Column, edge: np.ndarray, notes: Notes) -> np.ndarray:
    """By Laplace's rule, so that a few answers never make an edge sure or impossible.

    Args:
        edge: which one each line is about.
    """
    texts = list(map(str, answers.cells))
    meaning = {text: _ANSWERS.get(text.strip().casefold(), number_in(text)) for text in set(texts)}
    said = np.array([meaning[text] for text in texts], float)
    answers.require((said == 0) | (said == 1), "is not an answer: 1 or 0, yes or no, true or false")
    notes.append(f"probability (accepted + 1) / (offered + 2), from {counted(len(said), 'offer')}")
    return (np.bincount(edge, said) + 1) / (np.bincount(edge) + 2)
