"""The one verdict, `res_iauc_check`: make it from the constraints' checks, and put it into words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pp_inertia.core.arrays import Ints, sum_by
from pp_inertia.core.case import Case
from pp_inertia.model.constraints import CONSTRAINTS
from pp_inertia.model.constraints.constraint import Check
from pp_inertia.model.constraints.frequency import COLLAPSE
from pp_inertia.results.layout import COLUMNS


def check_table(checks: list[Check]) -> pd.DataFrame:
    rows = []
    for check in checks:
        holds, limit, worst, step, where = pd.NA if check.over is None else True, np.nan, np.nan, -1, ""
        if check.over is not None and (check.over > -np.inf).any():
            step, place = divmod(int(check.over.argmax()), len(check.over[0]))
            limit, worst = (
                np.broadcast_to(each, check.over.shape)[step, place] for each in (check.limit, check.value)
            )
            holds = bool(check.over[step, place] <= 0)
            where = f"island {place}" if check.where is None else check.where(step, place)
        rows.append((check.name, bool(check.asked), holds, float(limit), float(worst), step, where))
    return pd.DataFrame(rows, columns=COLUMNS["res_iauc_check"].split()).astype({"holds": "boolean"})


def breaks(case: Case, checks: list[Check]) -> NDArray[Any]:
    """The names of the rules that count and are broken, (steps, islands)."""
    names = np.full(case.requirements.load_mw.shape, "", dtype=object)
    for check in checks:
        if check.asked and check.over is not None and (broken := check.over > 0).any():
            broken = broken if check.island is None else sum_by(broken, check.island, case.grid.n_islands) > 0
            names[broken] += np.where(names[broken] == "", "", ", ").astype(object) + check.name
    return names


def is_secure(check: pd.DataFrame) -> bool:
    """Whether every rule that was asked for holds."""
    return not (check["asked"].astype(bool) & _broken(check)).any()


def broken_steps(system: pd.DataFrame, rule: str | None = None) -> Ints:
    """The steps of `res_iauc_system` in which a rule that counts is broken: any, or this one."""
    names = system["breaks"].fillna("").astype(str)
    broken = names != "" if rule is None else names.map(lambda listed: rule in listed.split(", "))
    return np.unique(system["step"][broken.astype(bool)].to_numpy(dtype=np.int64))


def join_checks(checks: Sequence[pd.DataFrame], first_steps: Sequence[int]) -> pd.DataFrame:
    """The verdict on several runs, whose steps begin at these: each rule's worst row."""
    parts = [
        check.assign(step=check["step"] + first * (check["step"] >= 0))
        for check, first in zip(checks, first_steps, strict=True)
    ]
    every = pd.concat(parts, ignore_index=True)
    broken, apart = _broken(every), (every["worst"] - every["limit"]).abs().fillna(np.inf)
    ranked = every.assign(rank=2 * broken + every["holds"].isna(), by=apart.where(broken, -apart))
    worst = ranked.sort_values(["rank", "by"], ascending=False, kind="stable").drop_duplicates("check")
    worst = worst.set_index("check").loc[every["check"].unique()].reset_index()[list(every.columns)]
    return worst.assign(asked=every.groupby("check", sort=False)["asked"].any().to_numpy())


def titles() -> dict[str, tuple[str, str]]:
    """By rule, its title and its unit."""
    return {name: title for constraint in CONSTRAINTS for name, title in constraint.titles.items()}


def _broken(check: pd.DataFrame) -> pd.Series:
    return ~check["holds"].astype("boolean").fillna(True).astype(bool)


def _amount(row: Any, column: str) -> str:
    """A saved net holds NaN for a RoCoF without end."""
    value, unit = float(getattr(row, column)), titles().get(row.check, ("", ""))[1]
    unit = unit or ("Hz/s" if str(row.where).startswith("RoCoF ") else "Hz") * (row.check == "splits")
    if not np.isfinite(value):
        return "no inertia left"
    if unit == "Hz" and abs(value - row.limit) > COLLAPSE * row.limit:
        return "collapse"
    digits = 3 if unit.startswith("Hz") or abs(value) < 10 else 1
    return f"{round(value, digits) + 0.0:,.12g}{' ' * (unit != '%')}{unit}".strip()


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def headline(check: pd.DataFrame) -> str:
    """What was checked and holds, what breaks, and what was not asked for or not checked."""
    asked, broken, names = check["asked"].astype(bool), _broken(check), titles()
    checked, unknown = (check["step"] >= 0) | broken, check["holds"].isna()

    def listed(chosen: pd.Series, amounts: bool = False) -> str:
        rows = list(check[chosen].itertuples())
        words = [
            names.get(row.check, (row.check,))[0] + f" ({_amount(row, 'worst')})" * amounts for row in rows
        ]
        return _listed(words)

    held, failed = listed(asked & checked & ~broken), listed(asked & broken, True)
    parts = (
        [f"NOT secure: it breaks {failed}", held and f"It keeps {held}"] if failed else [f"Secure in {held}"]
    )
    others = {
        "Not asked for, and broken": listed(~asked & broken, True),
        "Not asked for, but kept": listed(~asked & checked & ~broken),
        "Not checked": listed(unknown | asked & ~checked),
    }
    parts += [f"{label}: {words}" for label, words in others.items() if words]
    return ". ".join(filter(None, parts)) + "."


def sentences(check: pd.DataFrame) -> dict[str, str]:
    """By rule, how it fares. Rules with nothing to check are left out."""
    found = {}
    for row, broken in zip(check.itertuples(), _broken(check), strict=True):
        if pd.isna(row.holds):
            found[row.check] = "not checked"
        elif row.step >= 0:
            outcome = ("BREAKS" if row.asked else "beyond") if broken else "within"
            text = (
                f"{_amount(row, 'worst')} at worst, in step {row.step} ({row.where}); {outcome} the limit of"
            )
            found[row.check] = f"{text} {_amount(row, 'limit')}" + "; not asked for" * (not row.asked)
    return found
