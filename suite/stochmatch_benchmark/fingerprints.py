"""How a resumed benchmark tells that a policy has changed since its cells were played."""

import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import stochmatch_baselines
import stochmatch_env
from stochmatch_baselines import BASELINES
from stochmatch_benchmark.plan import CEILING
from stochmatch_benchmark.policies import import_module_or_file, kind_of, load_policy, unguarded
from stochmatch_env import __version__
from stochmatch_env.evaluation.runs import policies_in


class Fingerprint(NamedTuple):
    """A cell is played again if either part differs."""

    policy: str  # the version, and any agent's weights or the file of a user's policy
    code: str  # the source that the policy runs on


def fingerprints(names: Iterable[str]) -> dict[str, Fingerprint]:
    """Of policies that are loaded by name, and of `CEILING`.

    Baselines draw on each other, so an edit to any of them, or to the rules, counts against all.
    """
    ours = _digest(_sources(stochmatch_env) + _sources(stochmatch_baselines))
    return {name: _fingerprint(name, ours) for name in names}


def _fingerprint(name: str, ours: str) -> Fingerprint:
    if unguarded(name) != name:
        return _fingerprint(unguarded(name), ours)
    if name == CEILING:
        return Fingerprint(__version__, ours)
    if name in BASELINES:  # which may have been registered from a file of the user's
        module = sys.modules.get(type(BASELINES[name].make()).__module__)
        return Fingerprint(__version__, f"{ours} {_digest([_file_of(module)])}")
    if kind_of(name) == "learned":
        import stochmatch_agents
        from stochmatch_agents.storage import weights_of

        runs = policies_in(load_policy(name))
        weights = [array.tobytes() for run in runs for array in weights_of(run).values()]
        code = f"{ours} {_digest(_sources(stochmatch_agents))}"
        return Fingerprint(f"{__version__} {_digest(weights)}", code)
    module = import_module_or_file(name.rpartition(":")[0])
    return Fingerprint(f"{__version__} {_digest([_file_of(module)])}", ours)


def _sources(package: object) -> list[bytes]:
    folder = Path(vars(package)["__file__"]).parent
    return [path.read_bytes() for path in sorted(folder.rglob("*.py"))]


def _file_of(module: object) -> bytes:
    file = getattr(module, "__file__", None)
    return Path(file).read_bytes() if file else b""


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]
