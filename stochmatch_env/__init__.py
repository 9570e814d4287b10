from stochmatch_env.errors import InputError
from stochmatch_env.graph import StochasticGraph
