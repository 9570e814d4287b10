"""Counter-based random numbers, which let every policy be tested on the same episodes.

Each draw is a function of a *key*, which is an unsigned 64-bit integer, and an index. Drawing
changes no state, so an episode's arrivals and edges cannot depend on the actions taken, on the
batch size or on the worker process. The mixing function is SplitMix64 (Steele, Lea and Flood,
2014).

A `BatchPolicy` is given a key for each episode, and can draw its own random numbers from those with
`uniforms`. Three more functions work on a single key, and are compiled with numba:

- `derive(key, index)` returns a new, independent key for each index.
- `uniform(key, index)` returns a number in [0, 1).
- `shuffle(key, items)` overwrites an array with a random permutation of its positions.

From Python, always pass them the key as a `numpy.uint64`. `derive` returns a plain integer there,
so convert its result before passing it on.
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
    """Make a new key from a key and an index, for a separate sequence of draws.

    Args:
        key: the parent key.
        index: which of its children to make, 0 or more. Each behaves as an independent key.

    Returns:
        The new key. A call from Python gets a plain integer, so wrap it in `numpy.uint64` before
        passing it on.
    """
    x = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def uniform(key: np.uint64, index: int) -> float:
    """Draw one uniform random number.

    Args:
        key: chooses a sequence of draws.
        index: the position in that sequence, 0 or more.

    Returns:
        A number in [0, 1), which is always the same for the same key and index.
    """
    return float(np.int64(derive(key, index) >> np.uint64(11))) * 2.0**-53


@inlined
def shuffle(key: np.uint64, items: np.ndarray) -> None:
    """Fill an array with a uniformly random permutation of 0, 1, ..., len(items) − 1.

    Args:
        key: decides the permutation.
        items: a one-dimensional array of integers. Whatever it held is overwritten.
    """
    for i in range(len(items)):
        j = int(uniform(key, i) * (i + 1))
        items[i] = items[j]
        items[j] = i


def derive_each(keys: np.ndarray, indices: ArrayLike) -> np.ndarray:
    """Apply `derive` to whole arrays.

    Args:
        keys: the parent keys, as an array of `numpy.uint64`.
        indices: one index, or an array of them that broadcasts against `keys`.

    Returns:
        The new keys, in the broadcast shape.
    """
    return inspect.unwrap(derive)(keys, np.atleast_1d(indices))  # the same source, run by NumPy


def uniforms(keys: np.ndarray, count: int) -> np.ndarray:
    """Draw several uniform random numbers from each of many keys.

    Args:
        keys: an array of `numpy.uint64`, with shape (batch,).
        count: how many numbers to draw from each key.

    Returns:
        Numbers in [0, 1), with shape (batch, count). Entry [i, j] is `uniform(keys[i], j)`.
    """
    return (derive_each(keys[:, None], np.arange(count)) >> np.uint64(11)) * 2.0**-53


def stream(seed: int, index: int = 0) -> np.uint64:
    """Turn a seed into the key from which the keys of its episodes are derived.

    Args:
        seed: a whole number, 0 or more.
        index: chooses among independent keys for the same seed. `evaluate` uses the position of the
            problem in its list.

    Returns:
        The key.

    Raises:
        InputError: if `seed` is not a whole number, 0 or more.
    """
    sequence = np.random.SeedSequence(as_count(seed, "seed", 0), spawn_key=(index,))
    return sequence.generate_state(1, np.uint64)[0]


def draw_key(rng: np.random.Generator) -> np.uint64:
    """Draw a key from a NumPy generator.

    Args:
        rng: the generator, which is advanced.

    Returns:
        A uniformly random key.
    """
    return rng.integers(2**64, dtype=np.uint64)


def generator(key: np.uint64) -> np.random.Generator:
    """Turn a key into a NumPy generator, to pass to a policy's `reset`.

    A policy that is handed this generator makes the same random choices as its batched form does
    when it is handed the key. So `generator(env.unwrapped.policy_key)` lets a loop of your own
    repeat what `evaluate` does.

    Args:
        key: the policy's key for the episode.

    Returns:
        A new generator, from which `draw_key` first draws `key`.
    """
    bits = np.random.SFC64(int(key))
    state = bits.state
    words = state["state"]["state"]
    words[0] = (int(key) - int(words[1]) - int(words[3])) % 2**64  # SFC64 outputs a + b + counter
    bits.state = state
    return np.random.Generator(bits)
