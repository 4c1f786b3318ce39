"""Take what a released version stored to the present format, with a step for each version.

A release that changes what is stored raises `FORMAT_VERSION`, and adds a module with the step from the
format before. Nothing is migrated in place: the user's net and files stay as they are.
"""

from collections.abc import Mapping
from typing import Any

from pp_inertia.core.case import Case
from pp_inertia.core.migrations import format_1, format_2

_STEPS = {1: format_1.upgrade, 2: format_2.upgrade}
# By format, the inputs that its fingerprint and those before it left out.
_UNREAD = {1: format_1.UNREAD, 2: format_2.UNREAD}
FORMAT_VERSION = len(_STEPS) + 1


def migrate(kind: str, stored: Mapping[str, Any], version: int, case: Case | None = None) -> dict[str, Any]:
    """`stored` holds the tables of a net by name if `kind` is "tables", or else the fields of the record
    of that name, from a study folder. A schedule needs its `case`."""
    for number in range(version, FORMAT_VERSION):
        stored = _STEPS[number](kind, dict(stored), case)
    return dict(stored)


def unread(version: int) -> set[str]:
    """The inputs that a fingerprint of this format lacks although the net may have had them."""
    return {name for number in range(version, FORMAT_VERSION) for name in _UNREAD[number]}
