"""Probabilities and weights from a log of offers: a line for each offer, or for a total of them."""

import re
from collections.abc import Mapping

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, counted, listed, option, shown
from stochmatch_env.files.tables.acceptance import estimate
from stochmatch_env.files.tables.column import Column, is_missing
from stochmatch_env.files.tables.numerals import Notation, number_in
from stochmatch_env.files.tables.quantities import read_amounts, read_counts

LOG_ROLES = ("answer", "offers", "revenue")
_ANSWERS = dict.fromkeys(("true", "t", "yes", "y", "accepted", "accept"), 1)
_ANSWERS |= dict.fromkeys(("false", "f", "no", "n", "declined", "rejected", "refused"), 0)
_NEGATIVE = re.compile(r"(?i)no.?show|(^|[\W_])not[\W_]|cancel|declin|reject|refus|fail|absent")


def read_log(
    columns: Mapping[str, Column],
    edge: np.ndarray,
    ends: tuple[np.ndarray, np.ndarray],
    notation: Notation,
    yes: object,
    notes: Notes,
) -> dict[str, np.ndarray]:
    """Each edge's "probability", and its "weight" if the log has any.

    Args:
        edge: which one each line is about.
        ends: each edge's online and offline vertex.
        yes: the answer that means that an offer was accepted, if the caller has said.
    """
    if "answer" not in columns:
        raise InputError(f"a log needs its acceptances: give {columns_option('answer')}")
    if "probability" in columns:
        raise InputError(f"a log has no probabilities: give {columns_option('probability', '')}")
    offers, accepted = _offers_and_acceptances(columns, notation, yes, notes)
    by_edge = np.bincount(edge, offers), np.bincount(edge, accepted)
    if not offers.any():
        raise InputError("the log has no offers: every count is 0")
    probability, strength = estimate(*by_edge, *ends)
    notes.append(
        f"probability from {counted(int(offers.sum()), 'offer')}, of which "
        f"{accepted.sum() / offers.sum():.1%} were accepted, and shrunk towards the log's own "
        f"rates as if by {strength:,.0f} more offers an edge"
    )
    values = {"probability": probability * (by_edge[0] > 0)}
    if columns.keys() & {"weight", "revenue"}:
        paid = _paid_per_acceptance(columns, accepted, notation, notes)
        values["weight"] = _weights(paid, accepted, edge, ends, notes)
    return values


def _offers_and_acceptances(
    columns: Mapping[str, Column], notation: Notation, yes: object, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Per line."""
    answers = columns["answer"]
    if "offers" in columns:
        if yes is not None:
            raise InputError(f"{option('yes')} does not apply to totals of offers")
        offers = read_counts(columns["offers"], notation, notes)
        accepted = read_counts(answers, notation, notes)
        answers.require(accepted <= offers, f"is more than its {shown(columns['offers'].header)}")
        return offers, accepted
    texts = list(map(str, answers.cells))
    meaning = {text: _meaning(text) for text in dict.fromkeys(texts)}
    if yes is not None:
        answers.require(np.array([not is_missing(text) for text in texts]), "is not an answer")
        if _meaning(yes) not in meaning.values():
            raise InputError(f"no answer is {shown(yes)}. They are {listed(list(meaning), 6)}")
        others = [text for text in meaning if meaning[text] != _meaning(yes)]
        notes.append(f"{shown(yes)} read as accepted, and {listed(others, 4) or 'none'} as refused")
        accepted = np.array([meaning[text] == _meaning(yes) for text in texts], float)
        return np.ones(len(accepted)), accepted
    answers.require(
        np.array([meaning[text] in (0, 1) for text in texts]),
        "is not an answer: 1 or 0, yes or no, true or false. Say which answer means accepted with "
        f"{option('yes')}. If a line is a total, name the number of its offers with "
        f"{columns_option('offers')}",
    )
    if _NEGATIVE.search(answers.header):
        no = next((text for text in meaning if meaning[text] == 0), "no")
        raise InputError(
            f"under {shown(answers.header)}, a yes may mean that the offer failed. Say which "
            f"answer means that it succeeded, as in {option('yes', no)}"
        )
    return np.ones(len(texts)), np.array([meaning[text] for text in texts], float)


def _meaning(answer: object) -> object:
    """1 or 0 for the usual words, and else the number or the word itself."""
    word = str(answer).strip().casefold()
    number = number_in(word)
    return _ANSWERS.get(word, word if number is None else number)


def _paid_per_acceptance(
    columns: Mapping[str, Column], accepted: np.ndarray, notation: Notation, notes: Notes
) -> np.ndarray:
    """Per line. One with no acceptance may leave it empty, which is read as 0."""
    if "revenue" in columns and "weight" in columns:
        raise InputError(
            f"give a weight or a revenue, not both: add {columns_option('weight', '')}"
        )
    column = columns.get("revenue") or columns["weight"]
    needed = np.union1d(column.filled(), np.flatnonzero(accepted))
    amounts = np.zeros(len(accepted))
    amounts[needed] = read_amounts(column.select(needed), notation, notes, "weight")
    if "revenue" in columns:
        return amounts / np.maximum(accepted, 1)
    if "offers" in columns:
        notes.append(
            f"{shown(column.header)} read as what one acceptance pays (if it is their total, give "
            f"--columns revenue={column.header})"
        )
    return amounts


def _weights(
    paid: np.ndarray,
    accepted: np.ndarray,
    edge: np.ndarray,
    ends: tuple[np.ndarray, np.ndarray],
    notes: Notes,
) -> np.ndarray:
    """What an edge paid when it was accepted. If it never was, the price that was asked; or else
    what its offline vertex, its online vertex or the whole log paid."""
    online, offline = ends
    everything = np.zeros(len(online), np.int64)
    own = np.arange(len(online))
    sources = (own, accepted), (own, paid > 0), (offline, accepted), (online, accepted)
    weights = np.zeros(len(online))
    unknown = np.ones(len(online), bool)
    for group, counts in (*sources, (everything, accepted)):
        total = np.bincount(group[edge], counts * paid)[group]
        count = np.bincount(group[edge], counts)[group]
        found = unknown & (count > 0)
        weights[found] = total[found] / count[found]
        unknown &= ~found
    notes.append("weight the mean of an edge's accepted offers")
    if never := int(np.sum(np.bincount(edge, accepted) == 0)):
        notes.append(
            f"for {counted(never, 'edge')} never accepted, the price asked, or else that of other "
            "sales at the same vertex"
        )
    return weights
