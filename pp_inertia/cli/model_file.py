"""pp-inertia run --write-model"""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import pp_inertia as ppi
from pp_inertia.cli.terminal import say
from pp_inertia.converters.files.atomic import replacing
from pp_inertia.core.errors import IaucWarning, InputError

_FORMATS = {".lp": "lp", ".mps": "mps"}


def check_model_flags(arguments: Namespace) -> None:
    if arguments.write_model is None:
        if arguments.cost_segments is not None:
            raise InputError("--cost-segments is for the file of --write-model")
    elif Path(arguments.write_model).suffix.lower() not in _FORMATS:
        raise InputError(f"--write-model {arguments.write_model}: expected a name that ends in .lp or .mps")
    elif arguments.window is not None:
        raise InputError("--write-model writes one problem, and --window solves many. Use --start and --end.")


def write_model(net: Any, arguments: Namespace, options: dict[str, Any]) -> None:
    with warnings.catch_warnings(action="ignore", category=IaucWarning):  # the run says the same
        model = ppi.to_pyomo(net, cost_segments=arguments.cost_segments, **options)
    with replacing(arguments.write_model) as temporary:
        model.write(temporary, format=_FORMATS[temporary.suffix.lower()])
    say(f"Wrote the model to {arguments.write_model}")
