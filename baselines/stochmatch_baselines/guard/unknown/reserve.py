"""The guard on an unknown graph, for a batch of episodes."""

import numpy as np

from stochmatch_baselines.guard.floors import as_asked, check_floor
from stochmatch_baselines.guard.unknown.episode import Coins, GuardedEpisode
from stochmatch_baselines.guard.unknown.schedule import Schedule
from stochmatch_baselines.known_rows import KnownRows
from stochmatch_env import Briefing, Guarantee, Observations, RandomOrder, SettingError, luck
from stochmatch_env.model.rules import TURN_RULES, require_handled

_COINS = 2**40  # what the episode's key is split by, far from any index that a policy uses


class Reserve:
    """It has the methods of a `Bank`, and `settle` must see every step.

    Args:
        floor: as a share of LP-new.
    """

    def __init__(self, briefing: Briefing, keys: np.ndarray, floor: float | None) -> None:
        require_handled(
            briefing.rules, "the guard on an unknown graph", "the policy alone", TURN_RULES
        )
        if briefing.arrivals != RandomOrder.name:
            raise SettingError(
                "on an unknown graph the guard needs random order, and these arrivals are "
                f"{briefing.arrivals}"
            )
        highest = _highest_ratio(briefing)
        if floor is None:
            raise SettingError(
                "the guard needs a known graph, or else a floor of up to "
                f"{int(highest * 100) / 100}, as in Guarded(policy, floor=0.1) or "
                "guarded@0.1:NAME. On an unknown graph every floor has a price, so there is no "
                "default"
            )
        check_floor(floor, highest)
        self._n_arrivals = briefing.n_arrivals
        schedule = Schedule.for_floor(floor, briefing.n_arrivals)
        self.episodes = [
            GuardedEpisode(schedule, np.array(briefing.units), Coins(key))
            for key in luck.derive_each(keys, _COINS)
        ]
        self._seen = KnownRows(len(keys))
        self._seen.open(slice(None), briefing, use_graph=False)
        self._waiting: dict[int, tuple[int, int]] = {}  # by episode: the vertex, and its units

    @staticmethod
    def guarantee(briefing: Briefing, floor: float | None) -> Guarantee | None:
        if floor is None or briefing.arrivals != RandomOrder.name:
            return None
        if not set(briefing.rules) <= set(TURN_RULES):
            return None
        return as_asked(floor, _highest_ratio(briefing))

    def visible(self, shown: Observations) -> Observations:
        """What the policy is shown: a vertex whose units are all held back cannot be probed."""
        self._follow(shown)
        held_back = np.array([each.held_back() for each in self.episodes])
        mask = shown.action_mask.copy()
        mask[:, :-1] &= shown.units > held_back
        return shown._replace(action_mask=mask).view()

    def allowed(self, shown: Observations) -> np.ndarray:
        """The mask of `visible`, or only the shadow's probe where that must be made."""
        mask = self.visible(shown).action_mask.copy()
        for i, episode in enumerate(self.episodes):
            if (u := episode.forced_probe(shown.action_mask[i])) is not None:
                mask[i] = 0
                mask[i, u] = 1
        return mask

    def settle(self, shown: Observations, wanted: np.ndarray) -> np.ndarray:
        """Each wanted action if it is allowed; else the shadow's probe, or a pass."""
        mask = self.allowed(shown)
        passing = mask.shape[1] - 1
        actions = np.array(wanted, np.int64)
        for i in np.flatnonzero(shown.arrivals_left[:, 0]).tolist():
            if not 0 <= actions[i] <= passing:  # which the rules will refuse
                continue
            if not mask[i, actions[i]]:
                actions[i] = np.flatnonzero(mask[i])[-1]
            if (u := int(actions[i])) == passing:
                continue
            episode = self.episodes[i]
            if episode.forced_probe(shown.action_mask[i]) is None:
                episode.balance += float(shown.probability[i, u]) * float(shown.weight[i, u])
            self._waiting[i] = u, shown.units[i, u]
        return actions

    def _follow(self, shown: Observations) -> None:
        """Take in the answers to the last probes, and any new arrivals."""
        for i, (u, units) in self._waiting.items():
            self.episodes[i].note_answer(u, shown.units[i, u] < units)
        self._waiting = {}
        for i in self._seen.record(shown).tolist():
            episode = self.episodes[i]
            episode.end_turn()
            if episode.needs_shadow(self._n_arrivals - shown.arrivals_left[i, 0] + 1):
                episode.begin_turn(self._seen.graph_of(i), self._seen.rules_of(i))


def _highest_ratio(briefing: Briefing) -> float:
    return Schedule.safest(briefing.n_arrivals).ratio(briefing.n_arrivals)
