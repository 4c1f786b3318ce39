"""Run one tool on one problem, in a new process."""

import json
import math
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandapower as pp

Figures = dict[str, Any]

_ROOT = Path(__file__).resolve().parents[1]
_GRACE_S = 90.0  # beyond its solver's limit, for a peer to build its model


@dataclass(frozen=True)
class Runner:
    peer_python: str
    scratch: Path

    def ours(self, net: pp.pandapowerNet, limit_s: float) -> Figures:
        """To the gap that the net stores."""
        pp.to_pickle(net, path := str(self.scratch / "net.p"))
        return _run(sys.executable, "pp_inertia", path, limit_s, None)

    def peer(self, tool: str, problem: dict[str, Any], limit_s: float) -> Figures:
        (path := self.scratch / "problem.json").write_text(json.dumps(problem))
        try:
            return _run(self.peer_python, tool.lower(), str(path), limit_s, limit_s + _GRACE_S)
        except subprocess.TimeoutExpired:
            return {"seconds": limit_s + _GRACE_S, "cost": math.inf}


def _run(python: str, tool: str, path: str, limit_s: float, timeout: float | None) -> Figures:
    command = [python, "-m", f"benchmarks.tools.with_{tool}", path, str(limit_s)]
    done = subprocess.run(command, cwd=_ROOT, capture_output=True, text=True, check=False, timeout=timeout)
    if done.returncode:
        raise SystemExit(f"{tool} failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout.splitlines()[-1])
