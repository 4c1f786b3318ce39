"""One module for each tool. It runs in a process of its own, and ends by calling `finish`.

The clock runs from the tool's own data structure in memory to the results on it.
"""

import json
from importlib.metadata import version
from pathlib import Path

GAP = 1e-3


def finish(seconds: float, cost: float, **more: object) -> None:
    status = Path("/proc/self/status").read_text()
    peak_mb = int(status.split("VmHWM:")[1].split()[0]) / 1024
    figures = {"seconds": seconds, "cost": cost, "peak_mb": peak_mb, "highs": version("highspy")}
    print("\n" + json.dumps(figures | more))
