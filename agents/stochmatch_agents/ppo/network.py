"""A network that treats the offline vertices as a set, so one set of weights plays any graph."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn


class _SetEncoder(nn.Module):
    """Embeds the chosen vertices with shared weights, and pools them for each episode.

    Only those vertices are computed, so the cost follows the arrival's degree and not the width.
    """

    def __init__(self, hidden: int, vertex: int, context: int) -> None:
        super().__init__()
        self.vertex = nn.Linear(vertex, hidden)
        self.context = nn.Linear(context, hidden)
        self.mix = nn.Sequential(nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU())

    def forward(self, chosen: Tensor, owner: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """Embeddings of the `chosen` rows, and each episode's mean embedding beside its context."""
        shared = self.context(context)
        each = self.mix(self.vertex(chosen) + shared.index_select(0, owner))
        count = torch.bincount(owner, minlength=len(context)).clamp(min=1)
        mean = torch.zeros_like(shared).index_add(0, owner, each) / count[:, None]
        return each, torch.cat((mean, context), dim=1)


def _head(hidden: int, context: int) -> nn.Module:
    return nn.Sequential(nn.Linear(hidden + context, hidden), nn.ReLU(), nn.Linear(hidden, 1))


class ActorCritic(nn.Module):
    """An actor over the legal probes, and a critic over the free vertices.

    Both take `vertices`, (batch, n_offline, features), and `context`, (batch, features).

    Attributes:
        features: the names of both kinds, which a subclass gives. Those of a vertex include "free"
            and "legal".
    """

    features: tuple[tuple[str, ...], tuple[str, ...]]

    def __init__(self, hidden: int = 32) -> None:
        super().__init__()
        self.hidden = hidden
        vertex, context = map(len, self.features)
        self._free, self._legal = (self.features[0].index(name) for name in ("free", "legal"))
        self.actor, self.critic = (_SetEncoder(hidden, vertex, context) for _ in range(2))
        self.own = nn.Linear(hidden, hidden)
        self.rivals = nn.Linear(hidden + context, hidden)
        self.probe = nn.Sequential(nn.ReLU(), nn.Linear(hidden, 1))
        self.passing = _head(hidden, context)
        self.vertex_value = nn.Linear(hidden, 1)
        self.rest_value = _head(hidden, context)

    def logits(self, vertices: Tensor, context: Tensor) -> Tensor:
        """(batch, n_offline + 1). An illegal probe gets a logit far below any other."""
        owner, u = vertices[..., self._legal].nonzero(as_tuple=True)
        each, pooled = self.actor(vertices[owner, u], owner, context)
        scores = self.probe(self.own(each) + self.rivals(pooled).index_select(0, owner))
        probes = vertices.new_full(vertices.shape[:2], -1e8).index_put((owner, u), scores[:, 0])
        return torch.cat((probes, self.passing(pooled)), dim=1)

    def value(self, vertices: Tensor, context: Tensor) -> Tensor:
        """(batch, 1): a sum over the free vertices, since each adds its own share, and a rest."""
        owner, u = vertices[..., self._free].nonzero(as_tuple=True)
        each, pooled = self.critic(vertices[owner, u], owner, context)
        return self.rest_value(pooled).index_add(0, owner, self.vertex_value(each) / 4)


@contextmanager
def one_thread() -> Iterator[None]:
    """Layers this small gain nothing from threads, and with one the sums never change order."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
