"""The policy that probes by those prices."""

import numpy as np

from stochmatch_baselines.bid.demand import EXACT_WORK, ByScenario
from stochmatch_baselines.bid.probabilities import Revision
from stochmatch_baselines.bid.returns import ForTimeAway
from stochmatch_baselines.bid.rows import AsIfDrawn, ByTimeAlone, Exactly, InWorstOrder
from stochmatch_baselines.exact.online import oracle_calls
from stochmatch_baselines.settings import known_problem
from stochmatch_baselines.updating.probabilities import prior_variances
from stochmatch_env import Briefing, Observations, PricePolicy, Problem, best_probes
from stochmatch_env.model.rules import DURATIONS, PROBE_RULES

_Pricer = ByScenario | AsIfDrawn | InWorstOrder | Exactly | ByTimeAlone | ForTimeAway


class BidPrices(PricePolicy):
    """The heuristic to beat on a known graph, under any forecast and any rule.

    A unit's bid price is what the rest of the episode would lose without it. The policy probes the
    list with the highest expected gain, where an edge gains its weight less that price.

    The prices come from dynamic programming. On a small problem with independent periods, all the
    offline vertices are solved together, which is optimal. Otherwise each is solved alone. An
    arrival is then worth to it what it adds to that arrival's best list, given the prices and the
    stock that the others have in a simulation. Where each row comes once, only the rows that are
    still to come count. Against an adversary, a vertex with no stock expects them in the order that
    is worst for it.

    Under offline patience, a vertex's value also depends on the refusals that it has left. Its
    price then includes a fee for those that a match with the present arrival takes on average.
    Under durations, a price is for the time that the unit would be away, so only legal probes have
    one.

    A plain forecast is trusted. If it has scenarios, the policy revises it during the episode. It
    weighs the scenarios of demand by the arrivals so far. If they differ in their probabilities, it
    also learns those from the answers to its probes, and explores while that can still pay. It
    does not learn probabilities under durations.

    It runs in every setting with a known graph or a forecast. It has no guarantee, though `Guarded`
    can give it one. Its name on the command line is ``bid-prices``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown.

    Example:
        One offline vertex is wanted first for a weight of 1, and then for a weight of 9.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import BidPrices
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [9]])
        >>> print(f"{sm.evaluate(BidPrices(), sm.Problem(graph, sm.Adversarial()), 10).mean:.1f}")
        9.0
    """

    handled_rules = *PROBE_RULES, DURATIONS

    def precompute_for(self, briefing: Briefing) -> None:
        if not briefing.scenarios:  # whose prices are too large to keep for every problem
            self._pricer_for(briefing, batch=0)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        self._pricer = self._pricer_for(briefing, len(keys))
        forecast = known_problem(self, briefing)
        variances = prior_variances(briefing, forecast, default_deviation=0)
        revises = variances.any() and DURATIONS not in briefing.rules
        self._revision = Revision(forecast, variances, len(keys)) if revises else None

    def prices(self, shown: Observations) -> np.ndarray:
        """Give the bid price of every offline vertex. The policy must be shown every arrival.

        Args:
            shown: the current observations of the batch.

        Returns:
            A new array of shape (batch, n_offline), in units of weight. A vertex with no units left
            has the price 0. After `act_batch`, these are the prices that it acted on.

        Raises:
            NoEpisodeError: if each row comes once, and an arrival was skipped.
        """
        return self._prices(shown, of_all=True) * shown.available

    def act_batch(self, shown: Observations) -> np.ndarray:
        if type(self).prices is BidPrices.prices:  # then only the legal probes need a price
            prices = self._prices(shown, of_all=False)
        else:
            prices = self.prices(shown)
        if self._revision is not None:
            shown = self._revision.as_believed(shown, prices)
        return best_probes(shown, prices)

    def _prices(self, shown: Observations, of_all: bool) -> np.ndarray:
        prices = self._pricer.prices(shown, of_all)
        return prices if self._revision is None else self._revision.prices(shown, prices)

    def _pricer_for(self, briefing: Briefing, batch: int) -> _Pricer:
        forecast = known_problem(self, briefing)
        if DURATIONS in briefing.rules:
            planned = forecast if forecast.repeats else Problem(forecast.graph)
            if briefing.scenarios or oracle_calls(planned) > EXACT_WORK:
                return ForTimeAway.fitted(briefing, forecast, batch)
        if forecast.repeats:
            return ByScenario(briefing, forecast, batch)
        if forecast.graph.rules and oracle_calls(shuffled := Problem(forecast.graph)) <= EXACT_WORK:
            return Exactly(shuffled, batch)
        if forecast.graph.offline_patience is not None:
            return ByTimeAlone(forecast, batch)
        if forecast.process.is_certain and not briefing.has_stock:
            return InWorstOrder(forecast, batch)
        return AsIfDrawn(forecast, batch)
