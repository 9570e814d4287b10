"""Learn how much to explore, which no price can say, by parameter-exploring policy gradients.

Episodes are played in pairs, on the same luck. One of a pair adds random noise to the agent's
`optimism`, and the other subtracts it. The weights then move towards the one that earned more.
The method is that of Sehnke et al. (2010).
"""

import numpy as np

_NOISE = 1.0  # its standard deviation
_MOST_DIFFERENCE = 0.3  # within a pair, as a share of the mean weight


def paired_numbers(count: int) -> np.ndarray:
    """The numbers of about `count` episodes, of which each is played twice."""
    return np.arange(max(count // 2, 1)).repeat(2)


def perturb(optimism: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add noise to each episode's weights in place, and return that of each pair's first."""
    noise = rng.normal(0, _NOISE, optimism[::2].shape)
    optimism[::2] += noise
    optimism[1::2] -= noise
    return noise


def gradient(noise: np.ndarray, values: np.ndarray) -> np.ndarray:
    """An estimate of that of the logarithm of the mean weight, from each episode's weight."""
    if not values.any():
        return np.zeros(noise.shape[1:])
    differences = (values[::2] - values[1::2]) / values.mean()
    differences = differences.clip(-_MOST_DIFFERENCE, _MOST_DIFFERENCE)
    return np.tensordot(differences, noise, 1) / (2 * _NOISE**2 * len(noise))
