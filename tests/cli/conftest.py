import json
import sys
from typing import NamedTuple

import pytest

from stochmatch_cli.main import main

POLICIES = """
import os, pathlib, signal

def first_legal(observation):
    return int(observation["action_mask"].argmax())

def breaks(observation):
    raise RuntimeError("<b>=1+1</b> broke")

def interrupted(observation):
    raise KeyboardInterrupt

def kills_one_worker(observation):
    if (fuse := pathlib.Path("fuse")).exists():
        fuse.rename("blown")
        os.kill(os.getpid(), signal.SIGKILL)
    return first_legal(observation)
"""


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def stochmatch(capsys, tmp_path, monkeypatch):
    """Runs the command in a new folder, which holds a user's policies in `mine.py`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(POLICIES)

    def run(command, *arguments):
        with pytest.raises(SystemExit) as stopped:
            main([*command.split(), *map(str, arguments)])
        sys.modules.pop("mine", None)
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run
