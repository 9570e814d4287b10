"""The stored answers follow from the definitions in `reference`, and not from the package."""

import pytest

import reference
from support import each_known_answer, each_stock_answer, graph_of, problems_of


def numbers_in(answer):
    return {key: value for key, value in answer.items() if not isinstance(value, list)}


@pytest.mark.slow
@each_known_answer
def test_a_known_answer_can_be_reproduced(answer):
    found, stored = reference.known_answer(graph_of(answer), answer["rates"]), numbers_in(answer)
    key = "known_graph_threshold"  # which was stored from a coarser integral
    assert found.pop(key) == pytest.approx(stored.pop(key), abs=2e-5)
    assert found == pytest.approx(stored, abs=1e-8)


@each_stock_answer
def test_a_stock_answer_can_be_reproduced(answer):
    assert reference.stock_answer(problems_of(answer)) == pytest.approx(
        numbers_in(answer), abs=1e-8
    )
