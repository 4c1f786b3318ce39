"""pp-inertia run"""

from argparse import Namespace

import pp_inertia as ppi
from pp_inertia.cli.exit_codes import Exit
from pp_inertia.cli.model_file import check_model_flags, write_model
from pp_inertia.cli.nets import load_one
from pp_inertia.cli.results import NET, results_folder, with_names, write_results
from pp_inertia.cli.settings import checked_options, checked_window
from pp_inertia.cli.terminal import say
from pp_inertia.results.layout import COLUMNS as TABLES


def command(arguments: Namespace) -> Exit:
    options, window = checked_options(arguments), checked_window(arguments)
    folder = results_folder(arguments, TABLES, NET)
    check_model_flags(arguments)
    net = load_one(arguments)
    if arguments.write_model is not None:
        write_model(net, arguments, options)
    if window:
        result = ppi.run_rolling(net, *window, folder=arguments.resume, **options)
    else:
        result = ppi.run_iauc(net, **options)
    say(str(result))
    if folder:
        tables = {name: with_names(net, name, net[name]) for name in TABLES}
        write_results(folder, result, tables, arguments, net)
    return Exit.DONE
