"""Compare the package with the separate test model on seeded random systems.

The tests take a few seeds. For many, run
``python -m tests.evidence fleets|response|prices|survival FIRST COUNT``.
"""

import copy
import sys
import traceback
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from tests.oracle import optimum, simulation
from tests.random_nets import random_system, to_net
from tests.random_responders import random_responders

SCHEMES = ("mp", "achp", "aip", "chp")
EXACT = {"solver": "highs", "mip_gap": 1e-7}


def assert_sound(net):
    found = ppi.validate(net)
    assert found.empty, found.to_string()


def assert_optimal(system, *, rel=1e-6, pricing=(), **scale):
    """Returns the net and its cost as a share of the optimum, or None if both find no schedule."""
    net, best = to_net(system, **scale), optimum(system) * scale.get("money", 1) * scale.get("power", 1)
    if np.isinf(best):
        with pytest.raises(ppi.InfeasibleError):
            ppi.run_iauc(net, pricing=(), **EXACT)
        return None
    cost = ppi.run_iauc(net, pricing=pricing, **EXACT).cost_eur
    assert cost == pytest.approx(best, rel=rel, abs=1e-3 * scale.get("money", 1) * scale.get("power", 1))
    assert_sound(net)
    return net, cost / best if best else 1.0


def assert_books_close(net):
    """The resources' side is summed from their own rows."""
    market = net.res_iauc_market.set_index("scheme")
    earned = ["energy_eur", "reserve_eur", "inertia_eur", "uplift_eur"]
    paid = net.res_iauc_settlement.groupby("scheme")[[*earned, "loss_charge_eur"]].sum()
    out = paid[earned].sum(axis=1) + market["congestion_rent_eur"] + market["limit_rent_eur"]
    size = market["load_pays_eur"].abs().max() + abs(net.res_iauc_run["cost_eur"].iloc[0])
    assert (market["load_pays_eur"] + paid["loss_charge_eur"] - out).abs().max() <= 1e-6 * size


def assert_marginal_prices(system, net, rng, delta=0.02):
    """With the commitment held, a price lies between the slopes of the optimum to its left and right."""
    held, dt = copy.deepcopy(system), system.options["step_h"]
    for unit, twin in zip(system.units, held.units, strict=True):
        table = net[f"res_iauc_{unit['et']}"]
        twin["pattern"] = table.loc[table["element"] == system.index[id(unit)], "on"].astype(int).tolist()
    held.options["p_sys_of"] = system.demand
    base = optimum(held)

    def check(price, move, what):
        slopes = []
        for change in (-delta, delta):
            move(moved := copy.deepcopy(held), change)
            slopes.append((optimum(moved) - base) / change)
        assert min(slopes) - 0.02 <= price <= max(slopes) + 0.02, f"{what}: {price} is not within {slopes}"

    step, bus = rng.integers(system.n_steps), rng.integers(len(system.island))
    lmp = net.res_iauc_lmp.query("scheme == 'mp' and step == @step and bus == @bus")[
        "price_eur_per_mwh"
    ].item()
    check(
        lmp * dt,
        lambda moved, change: np.add.at(moved.demand, (step, bus), change),
        f"bus {bus}, step {step}",
    )
    for place, limit in enumerate(system.limits):
        prices = net.res_iauc_limit_price.query(f"scheme == 'mp' and name == 'limit {place}'")["price_eur"]
        if limit["quantity"] == "on":
            continue
        at = prices.abs().to_numpy().argmax()

        def move(moved, change, place=place, at=at):
            own = moved.limits[place]
            for side in {"low", "high"} & set(own):
                own[side] = own[side] - change * (np.arange(system.n_steps) == at)

        check(prices.iloc[at] * (dt if limit["over"] == "step" else 1), move, f"limit {place}")


def assert_power_flow_agrees(net, step):
    """After `apply_step`, pandapower finds the stored flows and no slack has anything to make up."""
    net = copy.deepcopy(net)
    ppi.apply_step(net, step)
    pp.rundcpp(net, numba=False)
    for name, et, column in (("branch", "line", "p_from_mw"), ("gen", "gen", "p_mw")):
        rows = net[f"res_iauc_{name}"].query("step == @step" + " and et == 'line'" * (name == "branch"))
        found = net[f"res_{et}"].loc[rows["element"], column].fillna(0)
        np.testing.assert_allclose(found, rows[column], atol=1e-4)
    assert_sound(net)


def fleets(seed, features=(), fleet_chance=0.2):
    system = random_system(seed, features, chance=0.2, fleet_chance=fleet_chance)
    if np.isinf(optimum(system)):  # so that few seeds are lost
        system = random_system(seed, [*features, "penalties"], chance=0.2, fleet_chance=fleet_chance)
    if not (solved := assert_optimal(system, pricing=SCHEMES)):
        return "infeasible"
    net = solved[0]
    assert_books_close(net)
    assert_marginal_prices(system, net, np.random.default_rng(seed))
    assert_power_flow_agrees(net, seed % system.n_steps)
    if "paper" not in system.features and not net.res_iauc_system["alpha_short"].any():
        rates = ppi.monte_carlo(net, 2000).constraints
        assert not rates.query("constraint != 'inertia'")["above_epsilon"].any()
    return "equal"


def response(seed):
    """The cost as a share of the exact optimum with fixed shapes of response."""
    solved = assert_optimal(random_responders(seed), rel=3e-3)
    return solved[1] if solved else "infeasible"


def prices(seed, delta=0.3):
    """With every unit online and no storage, all schemes price the commitment's own programme.

    Each price is then a slope of the optimum: what a free provider saves that never trips.
    """
    system, rng = random_responders(seed), np.random.default_rng(seed)
    system.storage = []
    for unit in system.units:
        unit |= {"must_run": True, "min_p_mw": 0.0, "cost": (*unit["cost"][:2], 0.0)}
    seller = {"et": "load", "bus": 0, "p_mw": 3 * delta, "response_max_mw": delta}
    seller |= {"response_delay_s": rng.uniform(0, 1), "response_ramp_s": rng.uniform(0.2, 5)}
    spinner = {"et": "sgen", "bus": 0, "type": "wind", "p_mw": [0.0], "h_s": 50.0, "h_base_mva": delta}
    system.loads.append(seller)
    system.plants.append(spinner | {"trip_share": 0.0})
    system.options["security_paid_by"] = "causer"
    if not (solved := assert_optimal(system, rel=3e-3, pricing=SCHEMES)):
        return "infeasible"
    net, base = solved[0], optimum(system)
    assert_books_close(net)
    sold = net.res_iauc_response_price.query(f"et == 'load' and element == {system.index[id(seller)]}")
    for found, element, column in (
        (sold["price_eur_per_mw_h"], seller, "response_max_mw"),
        (
            50 * net.res_iauc_price.query("island == 0")["inertia_eur_per_mws_h"],
            system.plants[-1],
            "h_base_mva",
        ),
        (-net.res_iauc_lmp.query("bus == 0")["price_eur_per_mwh"], seller, "p_mw"),
    ):
        given, savings = element[column], []
        for change in (-delta, delta):
            element[column] = given + change
            savings.append((base - optimum(system)) / change)
        element[column], slack = given, 0.02 * np.abs(savings).max() + 0.01
        assert len(found) == len(SCHEMES)
        assert found.between(min(savings) - slack, max(savings) + slack).all(), (column, list(found), savings)
    return "equal"


def survival(seeds):
    """Every loss of the schedules that are called secure, with how far it goes beyond its limit in Hz."""
    events = []
    for seed in seeds:
        system = random_responders(seed, governors=True)
        net, options = to_net(system), system.options
        try:
            secure = ppi.run_iauc(net, solver="highs", pricing=()).secure
        except ppi.InfeasibleError:
            continue
        if secure:
            assert_sound(net)
            stored = net.res_iauc_system.set_index(["step", "island"])
            for event in simulation.losses(system, net):
                falls, own = event["size"] > 0, stored.loc[event["step"], event["island"]]
                event["limit"] = options["nadir_max_hz"] if falls else options.get("zenith_max_hz", np.inf)
                event["reported"] = abs(own["nadir_hz" if falls else "zenith_hz"] - system.f_hz)
                events.append(event | {"seed": seed, "rocof_max": options["rocof_max_hz_per_s"]})
    table = simulation.simulate(events)
    return table.assign(beyond_hz=table["hz"].abs() - table["limit"])


def _sweep(kind, seeds):
    if kind == "survival":
        table = survival(seeds)
        print(f"{table['seed'].nunique()} secure schedules, {len(table)} losses")
        print(f"steepest RoCoF over its limit: {(table['rocof'].abs() / table['rocof_max']).max():.7f}")
        print(table.nlargest(5, "beyond_hz").to_string())
        print(
            table.assign(unreported=table["hz"].abs() - table["reported"])
            .nlargest(5, "unreported")
            .to_string()
        )
        return
    outcomes = {}
    for seed in seeds:
        try:
            outcomes[seed] = {"fleets": fleets, "response": response, "prices": prices}[kind](seed)
        except (Exception, pytest.fail.Exception) as fault:
            outcomes[seed], place = (
                "FAILED",
                [
                    at
                    for at in traceback.extract_tb(fault.__traceback__)
                    if "site-packages" not in at.filename
                ][-1],
            )
            print(
                f"seed {seed}: {place.name} {type(fault).__name__} {str(fault)[:500]}",
                flush=True,
            )
    shares = pd.to_numeric(outcome := pd.Series(outcomes), errors="coerce")
    print(outcome[shares.isna()].value_counts().to_dict(), (shares - 1).describe().dropna().to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ppi.IaucWarning)
    _sweep(sys.argv[1], range(int(sys.argv[2]), int(sys.argv[2]) + int(sys.argv[3])))
