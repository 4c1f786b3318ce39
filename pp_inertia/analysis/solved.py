"""A solved net, read once for figures, reports and comparisons, with its sums by unit, area and step."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import as_texts
from pp_inertia.core.arrays import Bools, Floats, Ints, sum_by
from pp_inertia.core.case import RESOURCES, Case
from pp_inertia.core.errors import InputError
from pp_inertia.core.resources import Elements
from pp_inertia.core.schedule import Schedule
from pp_inertia.model.accounts import emissions, node_injections, previous_status, provider_mw
from pp_inertia.model.constraints.branches import schedule_flows
from pp_inertia.model.costs import provider_costs
from pp_inertia.results.branches import outage_columns
from pp_inertia.results.result import Result
from pp_inertia.stored import in_present_format, stored_result, stored_tables

_NOISE = 1e-6
NO_AREA = "(none)"


@dataclass(frozen=True, eq=False)
class Run:
    """A net with its stored result, read once for any number of figures."""

    net: pandapowerNet
    case: Case
    schedule: Schedule
    currency: str
    place: tuple[str, str] | None = None  # its net and variant in a study

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return stored_tables(self.net)

    def table(self, name: str) -> pd.DataFrame:
        return self._tables[f"res_iauc_{name}"]

    def system(self, column: str) -> Floats:
        """A column of `res_iauc_system` as (steps, islands)."""
        return self.table("system").pivot(index="step", columns="island", values=column).to_numpy(float)

    @property
    def outcome(self) -> pd.Series:
        return self.table("run").iloc[0]

    @property
    def schemes(self) -> list[str]:
        return list(self.table("market")["scheme"])

    @cached_property
    def times(self) -> list[datetime]:
        """When each step starts; empty where the profiles have no times."""
        given = self.case.times
        return [] if given is None else [datetime.fromisoformat(text) for text in given[:, 0]]

    def when(self, step: int) -> str:
        """For the end of a sentence."""
        if not self.times:
            return f"in step {step}"
        return f"at {self.times[step]:%H:%M} on {self.times[step].day} {self.times[step]:%b}"

    def moment(self, step: int) -> str:
        """For a cell of a table."""
        return f"{self.times[step].day} {self.times[step]:%b %H:%M}" if self.times else f"step {step}"

    @cached_property
    def rocof_hz_per_s(self) -> Floats:
        """A saved net has NaN where it had −inf."""
        stored = self.system("rocof_hz_per_s")
        return np.where(np.isnan(stored), -np.inf, stored)

    @cached_property
    def short_of_inertia(self) -> Bools:
        """Where a chart shows a gap below the floor, enforced or not, as (steps, islands)."""
        required = self.system("required_mws")
        return (self.system("inertia_mws") < required * (1 - _NOISE)) & (required > 0)

    @cached_property
    def losses_mw(self) -> Floats:
        """In the branches' resistances, as (steps, islands)."""
        return self.system("losses_mw")

    def loss_name(self, loss: str) -> str:
        """A loss or an element as the tables name it, such as "gen 3", in the words of the user's net."""
        et, _, index = loss.partition(" ")
        if (
            not index.isdigit()
            or not isinstance(table := self.net.get(et), pd.DataFrame)
            or int(index) not in table.index
            or et == "group"
        ):
            return {"reference": "the reference loss", "link response": "the links' response"}.get(loss, loss)
        name = self.texts(pd.DataFrame({"et": [et], "element": [int(index)]}), "name")[0]
        return f"{name} ({loss})" if name.isdigit() else name or loss

    def texts(self, who: Elements | pd.DataFrame, column: str) -> list[str]:
        """The `name` or `type` of each element; "" where it has none."""
        et, element = np.asarray(who.et), np.asarray(who.element)
        found = np.full(len(et), "", dtype=object)
        for table in np.unique(et):
            if column in self.net[table]:
                found[et == table] = as_texts(self.net[table][column].loc[element[et == table]]).tolist()
        return list(found)

    def island(self, asked: Any) -> int:
        """That with the most demand, unless one is asked for."""
        if asked is None:
            return int(self.case.requirements.load_mw.sum(axis=0).argmax())
        return _below("island", asked, self.case.grid.n_islands)

    def step(self, asked: Any) -> int:
        return _below("step", asked, self.case.n_steps)

    def scheme(self, asked: Any = None) -> str:
        """The first that was priced, unless one is asked for."""
        if not self.schemes:
            raise InputError('The result has no prices. Call run_pricing(net, pricing="mp") first.')
        if asked is not None and (not isinstance(asked, str) or asked not in self.schemes):
            raise InputError(f"scheme is {asked!r}, expected one that was priced: {', '.join(self.schemes)}")
        return asked or self.schemes[0]

    def node_prices(self, scheme: str, column: str = "price_eur_per_mwh") -> Floats:
        """A column of `res_iauc_lmp` as (steps, nodes); 0 at the hub of a three-winding transformer."""
        grid, rows = self.case.grid, self.table("lmp")
        by_bus = rows[rows["scheme"] == scheme].pivot(index="step", columns="bus", values=column)
        by_node = np.zeros(self.case.demand_mw.shape)
        by_node[:, grid.bus_node] = by_bus[grid.bus].to_numpy(float)
        return by_node

    @cached_property
    def branches(self) -> pd.DataFrame:
        """A row for each branch, the most loaded first: its highest loading, and that after any outage.

        `step` and `worst_outage` belong to the latter. Outages are screened here if the run left that out.
        """
        table = self.table("branch")
        if len(table) and table["nminus1_loading_percent"].isna().all():
            screened = outage_columns(self.case, schedule_flows(self.case, self.schedule, screened=True))
            table = table.assign(**{name: values.ravel() for name, values in screened.items()})
        loadings = ["nminus1_loading_percent", "loading_percent"]
        table = table.reindex(columns=["et", "element", "step", "worst_outage", "overload_mw", *loadings])
        table = table.dropna(subset="loading_percent").fillna({"worst_outage": "", "overload_mw": 0.0})
        table = table.sort_values(loadings, ascending=False, kind="stable")
        highest = table.groupby(["et", "element"])[["loading_percent", "overload_mw"]].transform("max")
        table = table.assign(**highest).drop_duplicates(["et", "element"])
        table = table.iloc[np.argsort(-table[loadings].max(axis=1).to_numpy(float), kind="stable")]
        return table.assign(name=self.texts(table, "name")).reset_index(drop=True)

    @cached_property
    def areas(self) -> tuple[list[str], Ints]:
        """The names of the areas, and that of each node. Joined buses lie in the area of the lowest."""
        grid, buses = self.case.grid, self.net.bus.loc[self.case.grid.bus]
        labels = (
            [_area_name(text) for text in as_texts(buses[key])] for key in ("area", "zone") if key in buses
        )
        given = pd.Series(next((names for names in labels if any(names)), ""), buses.index)
        given = given.replace("", NO_AREA)
        by_node = given[pd.Series(grid.bus).groupby(grid.bus_node).min()]
        names = sorted(set(by_node), key=area_order)
        area = np.zeros(grid.n_nodes, dtype=np.int64)
        area[np.unique(grid.bus_node)] = pd.Index(names).get_indexer(pd.Index(by_node))
        hubs = ~np.isin(grid.to_node, grid.bus_node)
        area[grid.to_node[hubs]] = area[grid.from_node[hubs]]
        return names, area

    @cached_property
    def amounts(self) -> dict[str, Floats]:
        """What adds up over steps and over resources, as (steps, providers). Energy is into the grid."""
        case, schedule = self.case, self.schedule
        return {
            "energy_mwh": case.step_h * provider_mw(case, schedule),
            "online_h": case.step_h * case.flat(units=schedule.on, storage=schedule.storage_on),
            "condensing_h": case.step_h
            * case.flat(units=schedule.condensing, storage=schedule.storage_condensing),
            "startups": case.flat(units=schedule.on & ~previous_status(case.units, schedule.on)),
            "curtailed_mwh": case.step_h
            * case.flat(renewables=(case.renewables.p_max - schedule.renewable_mw).clip(0)),
            "co2_t": case.flat(units=emissions(case, schedule)),
            "cost_eur": provider_costs(case, schedule),
        }

    def by_unit(self, scheme: str | None = None) -> pd.DataFrame:
        """A row for each resource, with its sums over the horizon and, under a scheme, its accounts."""
        who, (names, area) = self.case.providers, self.areas
        labels = {
            "name": self.texts(who, "name"),
            "type": self.texts(who, "type"),
            "group": np.repeat(RESOURCES, [len(getattr(self.case, group)) for group in RESOURCES]).tolist(),
            "area": [names[position] for position in area[who.node]],
        }
        sums = {name: values.sum(axis=0) for name, values in self.amounts.items()}
        table = pd.DataFrame({"et": who.et.tolist(), "element": who.element} | labels | sums)
        how = dict.fromkeys(labels, "first") | dict.fromkeys(sums, "sum")
        table = table.groupby(["et", "element"], as_index=False).agg(how)  # a link has two ends
        if scheme is None:
            return table
        paid = self.table("settlement").query("scheme == @scheme")
        revenue = paid["profit_eur"] + paid["cost_eur"] + paid["loss_charge_eur"] - paid["uplift_eur"]
        accounts = paid.assign(revenue_eur=revenue)[
            ["et", "element", "revenue_eur", "uplift_eur", "profit_eur"]
        ]
        return table.merge(accounts, "left", on=["et", "element"]).fillna(0.0)

    def by_step_and_area(self, scheme: str | None = None) -> dict[str, Floats]:
        """Amounts that add up, as (steps, areas). `inertia_mws` adds up over areas only."""
        case, schedule, (names, area) = self.case, self.schedule, self.areas
        energy, node = self.amounts["energy_mwh"], case.providers.node
        bids, links = (energy * case.flat(**{group: 1.0}) for group in ("loads", "terminals"))
        of_providers = {
            "generation_mwh": energy - bids - links,
            **{name: values for name, values in self.amounts.items() if name != "energy_mwh"},
            "inertia_mws": schedule.sold["inertia"],
        }
        sent = case.step_h * node_injections(case, schedule) - sum_by(links, node, len(area))
        of_nodes = {
            "demand_mwh": case.step_h * case.demand_mw - sum_by(bids, node, len(area)),
            "unserved_mwh": case.step_h * schedule.unserved_mw,
            "import_mwh": -sent,
        }
        if scheme is not None:
            billed = case.step_h * (case.demand_mw - schedule.unserved_mw + schedule.excess_mw)
            of_nodes |= {"billed_mwh": billed, "energy_eur": billed * self.node_prices(scheme)}
        return {name: sum_by(values, area, len(names)) for name, values in of_nodes.items()} | {
            name: sum_by(values, area[node], len(names)) for name, values in of_providers.items()
        }

    def by_area(self, scheme: str | None = None) -> pd.DataFrame:
        """A row for each area, with its sums over the horizon, its mean inertia and its consumers' bill."""
        table = pd.DataFrame(
            {name: values.sum(axis=0) for name, values in self.by_step_and_area(scheme).items()}
        )
        table["inertia_mws"] /= self.case.n_steps
        if scheme is not None:
            table["load_pays_eur"] = table["energy_eur"] + self._other_charges(
                scheme, table["energy_eur"].sum()
            )
        return _with_price(table).set_axis(pd.Index(self.areas[0], name="area")).reset_index()

    def by_step(self, scheme: str | None = None, every: int = 1) -> pd.DataFrame:
        """A row for `every` so many steps, with the sums over all areas and the worst of the frequency."""
        table = pd.DataFrame(
            {name: values.sum(axis=1) for name, values in self.by_step_and_area(scheme).items()}
        )
        group = np.arange(self.case.n_steps) // every
        table = table.drop(columns="import_mwh").groupby(group).sum()
        table["inertia_mws"] /= every
        table["units_online"] = self.schedule.on.sum(axis=1).reshape(-1, every).mean(axis=1)
        for name, values in (("rocof_hz_per_s", self.rocof_hz_per_s), ("nadir_hz", self.system("nadir_hz"))):
            table[name] = values.reshape(len(table), -1).min(axis=1)
        return _with_price(table)

    def _other_charges(self, scheme: str, for_energy_eur: float) -> Floats:
        """What each area pays beside energy. An island's load shares that by the energy that it takes."""
        case, (names, area), island = self.case, self.areas, self.case.grid.island
        served = (case.demand_mw - self.schedule.unserved_mw).clip(0).sum(axis=0)
        served = served if served.any() else np.ones(len(served))
        paid = self.table("settlement").query("scheme == @scheme").set_index(["et", "element"])
        owed = paid["profit_eur"] + paid["cost_eur"] - paid["energy_eur"]
        keys = pd.MultiIndex.from_arrays([case.providers.et, case.providers.element])
        owed = owed.reindex(keys, fill_value=0.0).to_numpy() * ~keys.duplicated()
        of_island, taken = (
            np.bincount(island[case.providers.node], owed, island.max() + 1),
            np.bincount(island, served),
        )
        shares = served * (of_island / np.where(taken > 0, taken, np.inf))[island]
        bill = self.table("market").query("scheme == @scheme")["load_pays_eur"].iloc[0]
        shares += (bill - for_energy_eur - shares.sum()) * served / served.sum()
        return np.bincount(area, shares, len(names)).astype(float)


def _with_price(table: pd.DataFrame) -> pd.DataFrame:
    """The mean price of energy, weighted by the load that is served."""
    if "billed_mwh" not in table:
        return table
    billed = table.pop("billed_mwh")
    return table.assign(price_eur_per_mwh=table.pop("energy_eur") / billed.where(billed > 0))


def _area_name(text: str) -> str:
    """Tables hold the number 3 as 3.0."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(text))


def area_label(name: str) -> str:
    return f"area {name}" if name.isdigit() or name == NO_AREA else name


def area_order(name: str) -> tuple[bool, list[Any]]:
    """Area 2 comes before area 10."""
    parts = re.split(r"(\d+)", name)
    return name == NO_AREA, [int(part) if k % 2 else part for k, part in enumerate(parts)]


def _below(name: str, value: Any, count: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < count:
        raise InputError(f"{name} is {value!r}, expected a whole number from 0 to {count - 1}")
    return int(value)


def run_of(subject: Any) -> Run:
    """Raises `InputError` for a net with no result, or with one that its inputs have outdated."""
    if isinstance(subject, Run):
        return subject
    net = subject.net if isinstance(subject, Result) else subject
    if not isinstance(net, pandapowerNet):
        hint = ": take one case with study.net(label, variant)" if hasattr(subject, "cases") else ""
        raise InputError(f"expected one solved net or its Result, got {type(subject).__name__}{hint}")
    net = in_present_format(net)
    return Run(net, *stored_result(net), currency_of(net))


def currency_of(net: pandapowerNet) -> str:
    currency = net.get("currency")
    return currency if isinstance(currency, str) and currency else "€"
