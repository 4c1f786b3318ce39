import pickle

import pytest

from pp_inertia.cli.terminal import with_flags
from pp_inertia.core.errors import IaucWarning, InfeasibleError, InputError


@pytest.mark.parametrize("kind", [InputError, IaucWarning])
@pytest.mark.parametrize(
    ("written", "python", "shell"),
    [
        ("Raise `mip_gap`.", "Raise mip_gap.", "Raise --mip-gap."),
        ('`inertia="none"`', 'inertia="none"', "--inertia none"),
        ('`secure=("rocof", "n-1")`', 'secure=("rocof", "n-1")', "--secure rocof,n-1"),
        ("`dayfirst=False` `decimal=','`", "dayfirst=False decimal=','", "--no-dayfirst --decimal ','"),
        ("use `run_rolling(net, window)`", "use run_rolling(net, window)", "use --window"),
        ("gen 0, reserve_mw", "gen 0, reserve_mw", "gen 0, reserve_mw"),
        ("it`s.csv: `sheet=`", "it`s.csv: sheet=", "it`s.csv: FILE#SHEET"),
    ],
)
def test_each_front_end_words_a_message_its_own_way(kind, written, python, shell):
    message = pickle.loads(pickle.dumps(kind(written)))
    assert (str(message), with_flags(message)) == (python, shell)


def test_steps_stay_numbers():
    error = InfeasibleError(["gen 3 fails in ", (2, 3, 4, 9), "."])
    assert (str(error), error.parts[1]) == ("gen 3 fails in steps 2 to 4 and 9.", (2, 3, 4, 9))
