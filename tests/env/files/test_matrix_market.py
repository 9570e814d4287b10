"""Matrix Market files."""

import io

import numpy as np
import pytest
from scipy.io import mmwrite
from scipy.sparse import coo_array

from stochmatch_env import StochasticGraph
from stochmatch_env.errors import TooLargeError

GENERAL = np.array([[0, 0.5, 0, 0], [0.25, 0, 0.125, 0], [0, 0, 0, 0]])
SYMMETRIC = np.array([[0.5, 0.25, 0], [0.25, 0, 0.75], [0, 0.75, 1]])
REAL = "%%MatrixMarket matrix coordinate real general\n% A comment\n"


def written(matrix, **options):
    mmwrite(file := io.BytesIO(), matrix, **options)
    return file.getvalue()


@pytest.mark.parametrize("layout", [coo_array, np.array])
@pytest.mark.parametrize(("matrix", "symmetry"), [(GENERAL, "general"), (SYMMETRIC, "symmetric")])
def test_what_scipy_writes(matrix, symmetry, layout, read):
    content = written(layout(matrix), symmetry=symmetry)
    weighted = read(content, probability=0.3)
    assert weighted.graph == StochasticGraph((matrix > 0) * 0.3, matrix)
    assert "values read as weights" in weighted.summary
    assert read(content, columns={"probability": "value"}).graph == StochasticGraph(matrix)
    unweighted = read(content, probability=0.3, columns={"weight": ""}, transpose=True)
    assert unweighted.graph == StochasticGraph((matrix.T > 0) * 0.3)


def test_a_pattern_needs_a_probability(read, refusal):
    content = written(coo_array(GENERAL), field="pattern")
    assert "--probability" in refusal(content)
    assert read(content, probability=0.3).graph == StochasticGraph((GENERAL > 0) * 0.3)


def test_values_are_not_taken_for_probabilities_unasked(refusal):
    assert "--columns probability=value" in refusal(written(coo_array(GENERAL)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (REAL + "2 2 2\n1 1 1\n", "2 entries are declared, but 1 follow. The file is truncated"),
        (REAL + "2 2 1\n0 1 1\n", "line 4, column 'row': '0' is not between 1 and 2"),
        (REAL + "2 2 1\n1 1 0,5\n", "line 4, column 'value': '0,5' is not a number"),
        (REAL + "2 2 1\n1 1 -4\n", "To ignore the values, give --columns weight="),
        (REAL + "2 2 1\n1 1\n", "line 4: '1 1' is not 'row column value'"),
        (REAL + "2 2\n", "line 3: '2 2' is not 'rows columns entries'"),
        (REAL.replace("general", "symmetric") + "2 2 2\n2 1 1\n1 2 1\n", "twice, first on line 4"),
        (REAL.replace("real", "complex"), "line 1: cannot read a 'matrix coordinate complex"),
    ],
)
def test_faulty_matrices(content, message, refusal):
    assert message in refusal(content, probability=0.5)


@pytest.mark.parametrize("sizes", ["9999999999 2 1", "2 9999999999 1", "2 2 9999999999"])
def test_huge_declared_sizes_are_refused(sizes, refusal):
    assert "9,999,999,999" in refusal(f"{REAL}{sizes}\n1 1 1\n", error=TooLargeError)
