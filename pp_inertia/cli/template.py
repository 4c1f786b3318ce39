"""pp-inertia template"""

import os
from argparse import Namespace

from pp_inertia.cli.exit_codes import Exit
from pp_inertia.cli.folder import OutputFolder
from pp_inertia.cli.nets import input_paths, load_one
from pp_inertia.cli.terminal import say
from pp_inertia.converters.files.template import write_template
from pp_inertia.core.errors import InputError


def command(arguments: Namespace) -> Exit:
    parent, name = os.path.split(arguments.out)
    if not name.lower().endswith(".xlsx"):
        raise InputError(f"--out is {arguments.out!r}; expected the name of a workbook, ending in .xlsx")
    folder = OutputFolder(parent or ".", [name], input_paths(arguments), overwrite=arguments.overwrite)
    net = load_one(arguments)
    with folder.staged() as stage:
        write_template(net, stage / name, arguments.steps)
    say(f"Fill in {arguments.out}, then pass it to check, run or study with --workbook.")
    return Exit.DONE
