"""Counter-based random numbers: each draw is a function of a key and what it is for.

Nothing is consumed by drawing, so a result cannot depend on the actions taken, on the batch size
or on the worker. The mixer is SplitMix64 (Steele, Lea and Flood, 2014).
"""

import inspect

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.checks import as_count
from stochmatch_env.compiling import inlined

# What an episode's key is split into. Changing these changes every seeded result.
GRAPH, ORDER, EDGE_STATES, POLICY = range(4)


@inlined
def derive(key: np.uint64, index: int) -> np.uint64:
    """An independent key for each index."""
    x = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def uniform(key: np.uint64, index: int) -> float:
    """A draw from [0, 1)."""
    return float(np.int64(derive(key, index) >> np.uint64(11))) * 2.0**-53


@inlined
def shuffle(key: np.uint64, items: np.ndarray) -> None:
    """Fill `items` with a uniform permutation of their positions."""
    for i in range(len(items)):
        j = int(uniform(key, i) * (i + 1))
        items[i] = items[j]
        items[j] = i


def derive_each(keys: np.ndarray, indices: ArrayLike) -> np.ndarray:
    """`derive`, broadcast over arrays."""
    return inspect.unwrap(derive)(keys, np.atleast_1d(indices))  # the same source, run by NumPy


def uniforms(keys: np.ndarray, count: int) -> np.ndarray:
    """The first `count` draws of each key, (len(keys), count)."""
    return (derive_each(keys[:, None], np.arange(count)) >> np.uint64(11)) * 2.0**-53


def stream(seed: int, index: int = 0) -> np.uint64:
    """The key of a user's seed. Its episodes' keys are derived from it."""
    sequence = np.random.SeedSequence(as_count(seed, "seed", 0), spawn_key=(index,))
    return sequence.generate_state(1, np.uint64)[0]


def draw_key(rng: np.random.Generator) -> np.uint64:
    return rng.integers(2**64, dtype=np.uint64)


def generator(key: np.uint64) -> np.random.Generator:
    """A generator from which `draw_key` first draws `key`.

    A policy that is handed this generator so has the same luck as its batched form, which is
    handed the key.
    """
    bits = np.random.SFC64(int(key))
    state = bits.state
    words = state["state"]["state"]
    words[0] = (int(key) - int(words[1]) - int(words[3])) % 2**64  # SFC64 outputs a + b + counter
    bits.state = state
    return np.random.Generator(bits)
