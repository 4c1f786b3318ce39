"""How often the margins fail on RTS-GMLC's real wind, in weeks that they did not learn from.

python -m benchmarks.margins --data PATH

PATH holds a clone of RTS-GMLC as `rts-gmlc`. The margins from history stand beside those of the normal error
that fits the same weeks best. The command fails if one from history fails more than 1.5 times as often as
promised.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

import pp_inertia as ppi
from benchmarks.markdown import markdown
from pp_inertia.converters.inputs.case import read_case

KEY = ("sgen", "p_mw")


def failure_rates(clone: Path) -> Iterator[dict[str, Any]]:
    """The share of the hours in which the shortfall, and the surplus, exceed their margins."""
    forecast, fine = (series[KEY] for series in ppi.networks.rts_gmlc_series(clone, "2020-01-01", days=366))
    total = forecast.sum(axis=1).to_numpy()
    shortfall = total - fine.resample("h").mean().sum(axis=1).to_numpy()
    for weeks in ("even", "odd"):
        past = np.arange(len(forecast)) // 168 % 2 == (weeks == "odd")
        history, normal = _wind_farms(forecast.columns), _wind_farms(forecast.columns)
        ppi.set_errors(history, "sgen", forecast[past], fine[np.repeat(past, len(fine) // len(forecast))])
        mean = shortfall[past] @ total[past] / (total[past] @ total[past])
        std = np.linalg.norm(shortfall[past] - mean * total[past]) / np.linalg.norm(total[past])
        normal.sgen["error_mean"], normal.sgen["error_std"] = mean, std
        for epsilon in (0.05, 0.01):
            for errors, net in (("history", history), ("normal", normal)):
                options = {"epsilon": epsilon, "error_correlation": 1, "step_h": 1}
                required = read_case(net, {KEY: forecast[~past]}, options, warn=False).requirements
                up = (shortfall[~past] > required.margin_up_mw[:, 0]).mean()
                down = (-shortfall[~past] > required.margin_down_mw[:, 0]).mean()
                yield {
                    "learnt": f"{weeks} weeks",
                    "errors": errors,
                    "epsilon": epsilon,
                    "up": up,
                    "down": down,
                }


def _wind_farms(plants: pd.Index) -> pp.pandapowerNet:
    """The margins depend on nothing else of the system."""
    net = pp.create_empty_network()
    pp.create_sgens(net, [pp.create_bus(net, 230)] * len(plants), 0.0, type="wind", index=plants)
    return net


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.margins", description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    rows = list(failure_rates(parser.parse_args().data / "rts-gmlc"))
    print(markdown(row | {name: f"{row[name]:.1%}" for name in ("epsilon", "up", "down")} for row in rows))
    if any(max(row["up"], row["down"]) > 1.5 * row["epsilon"] for row in rows if row["errors"] == "history"):
        raise SystemExit("A margin from history fails more than 1.5 times as often as promised.")


if __name__ == "__main__":
    main()
