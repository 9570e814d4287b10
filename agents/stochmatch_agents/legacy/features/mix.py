"""The mix of generated graphs that `learned-1`, the agent of the first release, was trained on."""

import numpy as np

from stochmatch_env import IID, TASKS, Adversarial, RandomOrder, StochasticGraph, Task, families

_WIDEST = 24
_TASKS = (  # the others test transfer
    *("uniform-iid", "heavy-tail-iid", "heavy-tail-random", "spatial-random"),
    *("triangular-adversarial", "heavy-tail-unknown", "uniform-unknown", "tiny-random"),
)


def varied(rng: np.random.Generator) -> StochasticGraph:
    """A graph of any family, with sizes and parameters drawn at random."""
    n_offline = round(np.exp(rng.uniform(np.log(3), np.log(_WIDEST))))
    n_online = int(np.clip(n_offline * np.exp(rng.uniform(0, 2.1)), 4, 100))
    low = rng.uniform(0.02, 0.5)
    chance = low, rng.uniform(low + 0.1, 1)
    patience = [(1, 3), (1, 3), (1, 1), (3, 3), (2, 6)][rng.integers(5)]
    size = (rng, n_online, n_offline)
    density = rng.uniform(0.15, 0.9)
    match rng.integers(7):
        case 0 | 1:
            weight = rng.uniform(0, 0.8), 1.0
            return families.uniform(
                *size, density=density, probability=chance, weight=weight, patience=patience
            )
        case 2 | 3:
            row = rng.uniform(0.3, 1.3)
            edge = rng.uniform(0, 0.7)
            return families.heavy_tail(
                *size,
                density=density,
                probability=chance,
                row_sigma=row,
                edge_sigma=edge,
                patience=patience,
            )
        case 4 | 5:
            payoff = rng.uniform(0, 0.5), 1.0
            return families.spatial(
                *size,
                radius=rng.uniform(0.25, 0.8),
                reliability=chance,
                payoff=payoff,
                patience=patience,
            )
        case _:
            return families.triangular(
                *size, probability=chance, weight=(1, rng.uniform(1, 4)), patience=patience
            )


MIX = (
    Task("mix", varied, Adversarial(), seed=101),
    Task("mix", varied, IID(), seed=102),
    *(
        Task("mix", varied, RandomOrder(), known, seed)
        for known, seed in ((True, 103), (True, 104), (False, 105), (False, 106))
    ),
    *(TASKS[name] for name in _TASKS),
)
