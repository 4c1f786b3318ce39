"""Find the elements that a file's labels mean, by name or by index."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from pandapower import pandapowerNet

from pp_inertia.converters.files.cells import at_bus, fold, nearest, split_unit
from pp_inertia.converters.inputs.columns import as_texts
from pp_inertia.core.columns import ELEMENT_TABLES
from pp_inertia.core.problems import listing

Element = tuple[str, int]

_HINTS = 10  # each one compares a label with every name
_SPELT_OUT = re.compile(r"(index|name) ?= ?(.+)")


class NoMatch(Exception):
    """A label that means no element, or more than one."""


def _names(net: pandapowerNet, et: str) -> list[str]:
    """A cost goes by the name of its element."""
    table = net[et]
    if et == "poly_cost":
        owners = ElementNames(net, set(table["et"]) & set(ELEMENT_TABLES)).names
        return [owners.get(owner, "") for owner in zip(table["et"], table["element"], strict=True)]
    return as_texts(table["name"]).tolist() if "name" in table else [""] * len(table)


class ElementNames:
    """The rows of some tables. ``index=3`` and ``name=3`` say which of the two a number is."""

    def __init__(self, net: pandapowerNet, tables: Iterable[str], may_be_garbled: bool = False) -> None:
        self.tables, self._misses, self._may_be_garbled = tuple(tables), 0, may_be_garbled
        self._net = net
        self.names: dict[Element, str] = {}
        self._by: dict[str, dict[str, list[Element]]] = {
            "name": defaultdict(list),
            "index": defaultdict(list),
        }
        for et in self.tables:
            for index, name in zip(net[et].index, _names(net, et), strict=True):
                self.names[et, int(index)] = name
                self._by["index"][str(index)].append((et, int(index)))
                if name:
                    self._by["name"][fold(name)].append((et, int(index)))

    def is_name(self, label: str) -> bool:
        return bool(self._matches(label, "name"))

    def knows(self, label: str) -> bool:
        return self.is_name(label) or bool(self._matches(label, "index") or at_bus(label))

    def numbering(self, labels: Iterable[str]) -> str | None:
        """Whether the numbers among ``labels`` are names or indices, if only one of the two fits them all."""
        numbers = [label for label in labels if fold(split_unit(label)[0]).isdecimal()]
        fits = [by for by in self._by if all(self._matches(label, by) for label in numbers)]
        return fits[0] if len(fits) == 1 else None

    def find(self, label: str, numbering: str | None = None) -> Element:
        named, indexed = self._matches(label, "name"), self._matches(label, "index")
        found = {"name": named or indexed, "index": indexed or named}.get(numbering or "", {*named, *indexed})
        if len(found) == 1:
            return next(iter(found))
        if not found and (place := at_bus(label)):
            return self._find_at_bus(label, *place[:2])
        if not found:
            self._misses += 1
            near = nearest(label, filter(None, self.names.values())) if self._misses <= _HINTS else None
            hint = f" (did you mean {near!r}?)" if near else ""
            if self._may_be_garbled and not near and not label.isascii():
                hint = " (if it is garbled, name the file's code page with `encoding=`)"
            kind = self.tables[0] if len(self.tables) == 1 else "element"
            raise NoMatch(f"no {kind} has the name or index {label!r}{hint}")
        if len({et for et, _ in found}) > 1:
            advice = "say which table, in a column et or with `et=`"
        else:
            advice = f"write index={min(found)[1]}" + (f" or name={label}" if named and indexed else ", say")
        raise NoMatch(f"{label!r} could be {listing(f'{et} {i}' for et, i in sorted(found))}: {advice}")

    def _find_at_bus(self, label: str, bus: str, psse_id: str) -> Element:
        """A case without ids, as MATPOWER's, has one load for all those at a bus."""
        there = self._at_buses.get(bus, {})
        found = [element for element in there if there[element] == psse_id] or [
            element for element in there if not there[element]
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise NoMatch(
                f"{label!r} could be {listing(f'{et} {i}' for et, i in found)}: give each its psse_id"
            )
        raise NoMatch(f"{label!r}: there is no {'such ' * bool(there)}{self.tables[0]} at bus {bus}")

    @cached_property
    def _at_buses(self) -> dict[str, dict[Element, str]]:
        """Each one's id, by the bus's number: its name if all are numbers, as in pandapower's cases."""
        buses, found = self._net.bus, defaultdict[str, dict[Element, str]](dict)
        names = [fold(name) for name in as_texts(buses["name"])]
        numbers = dict(
            zip(buses.index, names if all(map(str.isdecimal, names)) else map(str, buses.index), strict=True)
        )
        for et in self.tables:
            table = self._net[et].reindex(columns=["bus", "psse_id"])
            for index, bus, psse_id in zip(
                table.index, table["bus"], as_texts(table["psse_id"]), strict=True
            ):
                found[numbers.get(bus, "")][et, int(index)] = fold(psse_id)
        return found

    def _matches(self, label: str, by: str) -> list[Element]:
        for text in dict.fromkeys((label, split_unit(label)[0])):
            key = fold(text)
            if spelt := _SPELT_OUT.fullmatch(key):
                key = fold(spelt[2]) if spelt[1] == by else ""
            if found := self._by[by].get(key):
                return [element for element in found if by == "name" and self.names[element] == text] or found
        return []
