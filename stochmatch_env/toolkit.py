"""What the baselines, the agents, the benchmark and the command build on, beyond the public names.

They import from `stochmatch_env` and from here, and from nowhere deeper. These names are for code
that extends the package, and may change between releases.

| to | use |
|---|---|
| write a kernel | `kernel`, `inlined`, `concurrent`, `record`, `units_left`, `Edges`, `Lists` |
| find a best list | `Oracle`, `add_candidate`, `choose`, `best_gain`; `best_list`, `best_probe` |
| price a vertex | `Requests` with `bid_price`, or a `PriceTable`; the `decompose...` functions |
| notice arrivals | `ArrivalTracker` in a policy; `Episodes.last_step` where you run the episodes |
| ask who comes | `problem.process`, an `ArrivalProcess`; models by name in `MODELS` |
| solve an LP | `solve_edges`, `solution_to_follow`, `solve_standard` |
| play episodes | `play`, `run` (`at_once`), `run_jobs`, `realised`, `seconds_per_episode` |
| use the rules | `Episodes`, `Pool`, `State`, `Table` |
| wrap a policy | `PolicyLike`, `Counting`, `has_batched_form`, `start_batch`, `is_slow` |
| score a policy | `play_measured`, `adjusted`, `reference_for`; `exact_value`, `tosses_coins` |
| pool problems | `scales_of`, for a `Result` |
| claim a ratio | `proved`, on a `guarantee` method; `common_guarantee` |
| wrap an env | `FloatForm`, `observation_space`, the `..._width`s, `HasVectorForm` |
| wrap a vector env | `MaskedVectorWrapper`, `our_vector_env`, `action_masks_of`, `WAIT` |
| play a model | `ModelPolicy` |
| show in a notebook | `html_table`, `filled_columns`, `shown_progress`, `showable` |
| check input | the `as_...` and `check_...` functions, `unknown_name`, `arrival_model` |
| store something | `replacing`, `write_text`, `leftovers_in`, `spreadsheet_text`, `writer_for` |
| move a module | `keep_paths`, `retire`, `Retired` |
"""

from stochmatch_env.atomic import leftovers_in, replacing, write_text
from stochmatch_env.checks import as_count, check_format, unknown_name
from stochmatch_env.compiling import concurrent, inlined, kernel, record
from stochmatch_env.envs.floats import FloatForm
from stochmatch_env.envs.functions import ModelPolicy
from stochmatch_env.envs.vector import WAIT
from stochmatch_env.envs.wrapping import (
    HasVectorForm,
    MaskedVectorWrapper,
    action_masks_of,
    our_vector_env,
    probing_width,
)
from stochmatch_env.evaluation.adjusting import adjusted
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.controls import reference_for
from stochmatch_env.evaluation.evaluating import as_problems, check_room, simulate
from stochmatch_env.evaluation.online_bound import online_bound
from stochmatch_env.evaluation.outcomes import exact_value, tosses_coins
from stochmatch_env.evaluation.pace import seconds_per_episode
from stochmatch_env.evaluation.parallel import run_jobs
from stochmatch_env.evaluation.playing import at_once, play, play_measured, run
from stochmatch_env.evaluation.policy import (
    Counting,
    PolicyLike,
    as_policy,
    has_batched_form,
    proved,
    start_batch,
)
from stochmatch_env.evaluation.pricing import best_probe, oracle_for
from stochmatch_env.evaluation.rare_events import RareEvents, Unseen, pooled, unseen_in
from stochmatch_env.evaluation.results import mean_of_runs, warnings_of
from stochmatch_env.evaluation.runs import as_policy_or_runs, common_guarantee, policies_in
from stochmatch_env.evaluation.scales import scales_of
from stochmatch_env.files.saving import writer_for
from stochmatch_env.files.schema import DEMAND, LOG
from stochmatch_env.files.tables.labels import spreadsheet_text
from stochmatch_env.instances.examples import EXAMPLES
from stochmatch_env.instances.families import FAMILIES, Family
from stochmatch_env.instances.tasks import arrivals_for
from stochmatch_env.instances.uncertainty import (
    UncertainDemand,
    UncertainProbabilities,
    Uncertainty,
)
from stochmatch_env.limits import MAX_WEIGHT, check_limit, check_memory
from stochmatch_env.lp.lists import Lists
from stochmatch_env.lp.new import solution_to_follow, solve_edges
from stochmatch_env.lp.oracle import Oracle, add_candidate, best_gain, best_list, choose
from stochmatch_env.lp.standard import solve_standard
from stochmatch_env.model.arrivals import (
    MODELS,
    PROCESSES,
    ArrivalModel,
    ArrivalProcess,
    arrival_model,
    model_named,
    model_taking,
)
from stochmatch_env.model.arrivals.process import Countdown
from stochmatch_env.model.arrivals.stepwise import Stepwise
from stochmatch_env.model.edges import Edges, ranges
from stochmatch_env.model.observation import (
    RUNNING_COUNTS,
    observation_space,
    plain_width,
    units_left,
)
from stochmatch_env.model.problem import as_problem
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.moved import Retired, keep_paths, retire
from stochmatch_env.notebooks import filled_columns, html_table, showable, shown_progress
from stochmatch_env.rules.episodes import Episodes, as_actions
from stochmatch_env.rules.kernel import NO_PROBE, State
from stochmatch_env.rules.pool import Pool
from stochmatch_env.rules.realising import realised
from stochmatch_env.rules.table import Table
from stochmatch_env.values.bid_prices import (
    PricingMemory,
    bid_price,
    price_if_lightest_first,
    single_unit_price,
)
from stochmatch_env.values.decomposition import decompose, decompose_draws, decompose_order
from stochmatch_env.values.price_table import PriceTable, tabled_price
from stochmatch_env.values.recursion import RankedRequests
from stochmatch_env.values.requests import Requests
from stochmatch_env.values.shares import needs_price_table, share_price_table, share_requests
