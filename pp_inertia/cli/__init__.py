"""The `pp-inertia` command. Nothing heavy is imported until the arguments are known to be good."""

import importlib
import os
import threading
import traceback
from collections.abc import Sequence

from pp_inertia.cli.parser import parse
from pp_inertia.cli.terminal import Exit, complain, plain_terminal
from pp_inertia.core.errors import IaucError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with `argv`, by default the process's arguments, and return its exit code."""
    with plain_terminal():
        try:
            arguments = parse(argv)
            commands = importlib.import_module("pp_inertia.cli.commands")
            return int(getattr(commands, arguments.command)(arguments))
        except SystemExit as stop:  # argparse has printed the help or the version
            return int(stop.code or 0)
        except KeyboardInterrupt:
            complain("interrupted", "stopped by Ctrl-C")
            if argv is None and threading.active_count() > 1:
                os._exit(Exit.INTERRUPTED)  # a solver that is still busy would hold up Python's shutdown
            return Exit.INTERRUPTED
        except IaucError as error:
            code = Exit.of(error)
            complain("infeasible" if code == Exit.INFEASIBLE else "error", error)
            return code
        except MemoryError:
            complain("error", "out of memory. Solve a long horizon in parts, with --window.")
            return Exit.SOLVER
        except Exception:
            traceback.print_exc()
            complain("error", "this is a fault in pp_inertia. Please report it, with the lines above.")
            return Exit.FAULT
