"""What the commands write: files that appear together or not at all, and never in place of an input."""

import os
import secrets
import shutil
import signal
import tempfile
import threading
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from pandapower import to_json

from pp_inertia.cli.inputs import input_paths
from pp_inertia.cli.option_flags import flag
from pp_inertia.cli.terminal import say, with_flags
from pp_inertia.converters.files.atomic import write_bytes, write_text
from pp_inertia.converters.files.results import results_workbook
from pp_inertia.converters.files.writing import write_csv
from pp_inertia.core.errors import InputError
from pp_inertia.reporting.page import write_report


class OutputFolder:
    """Making one checks that `names` can be written, so that a refusal comes before the work."""

    def __init__(self, folder: str, names: Iterable[str], inputs: Iterable[str], *, overwrite: bool) -> None:
        if not folder:
            raise InputError("--out is empty; for the present folder, write --out .")
        self.path, self._names, self._overwrite = Path(os.path.expanduser(folder)), list(names), overwrite
        self._real = Path(os.path.realpath(self.path))
        self._inputs = [path for path in map(os.path.expanduser, inputs) if os.path.exists(path)]
        with self._explained():
            self._check()
            tempfile.TemporaryFile(dir=self._nearest_folder()).close()

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield an empty folder. The files written there take their places if the block succeeds."""
        with self._explained():
            stage = self._nearest_folder() / f".pp-inertia-{secrets.token_hex(6)}"
            try:
                stage.mkdir()
                yield stage
                self._check()  # the folder may have changed during a long solve
                with _uninterrupted():
                    self._publish(stage)
            except InputError as error:
                raise InputError(str(error).replace(str(stage), str(self.path)), error.problems) from None
            finally:
                shutil.rmtree(stage, ignore_errors=True)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror or error})") from error

    def _nearest_folder(self) -> Path:
        nearest = next(path for path in (self._real, *self._real.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{self.path}: cannot be a folder, since {nearest.name} is a file")
        return nearest

    def _check(self) -> None:
        present = [name for name in self._names if os.path.lexists(self._real / name)]
        for name in present:
            if why := self._why_kept(self._real / name):
                raise InputError(
                    f"{self.path / name}: will not be replaced, since {why}. Choose another --out."
                )
        if present and not self._overwrite:
            more = f", with {len(present) - 1} more of the files to write" * (len(present) > 1)
            raise InputError(
                f"{self.path / present[0]} exists{more}. Add --overwrite, or choose another --out."
            )

    def _why_kept(self, target: Path) -> str | None:
        if target.exists() and any(map(target.samefile, self._inputs)):
            return "it is an input"
        if target.is_symlink() or not target.is_file():
            return "it is not an ordinary file"
        try:
            target.open("r+b").close()
        except OSError:
            return "it is read-only, or open in another program"
        return None

    def _publish(self, stage: Path) -> None:
        if not self._real.exists():
            self._real.parent.mkdir(parents=True, exist_ok=True)
            stage.rename(self._real)
            return
        earlier = stage.with_name(f"{stage.name}-earlier")  # apart, so that a failed undo loses nothing
        earlier.mkdir()
        with ExitStack() as undo:
            undo.callback(_remove_if_empty, earlier)
            for name in self._names:
                if (target := self._real / name).exists():
                    shutil.copymode(target, stage / name)
                    undo.callback(target.rename(earlier / name).replace, target)
                undo.callback((stage / name).rename(target).unlink)
            undo.pop_all()
        shutil.rmtree(earlier, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to end until the block is over."""
    held: list[int] = []

    def deliver() -> None:
        if held:
            signal.raise_signal(held[0])

    with ExitStack() as restore:
        restore.callback(deliver)
        if threading.current_thread() is threading.main_thread():
            for kind in (signal.SIGINT, signal.SIGTERM):
                before = signal.signal(kind, lambda number, _: held.append(number))
                restore.callback(signal.signal, kind, before)
        yield


NET, AC = "net.json", "ac"
_REPORT, _SUMMARY, _WORKBOOK = "report.html", "summary.txt", "results.xlsx"
_QUICK_CELLS = 200_000  # a sheet of this size takes a second or two


def results_folder(arguments: Namespace, tables: Iterable[str], *others: str) -> OutputFolder | None:
    """Empty tables are written too, so that no file of an earlier run is left among the new ones."""
    if arguments.out is None:
        if idle := [
            name for name in ("overwrite", "title", "currency", "whole_workbook") if getattr(arguments, name)
        ]:
            raise InputError(f"{flag(idle[0])} needs --out, without which nothing is written")
        return None
    names = [_REPORT, _SUMMARY, _WORKBOOK, *others, *(f"{table}.csv" for table in tables)]
    return OutputFolder(arguments.out, names, input_paths(arguments), overwrite=arguments.overwrite)


def write_folder(
    folder: OutputFolder,
    subject: Any,
    tables: Mapping[str, pd.DataFrame],
    arguments: Namespace,
    net: Any = None,
) -> None:
    """Write the summary, tables, workbook and report of a result or a study, and any solved `net`."""
    long = [
        name for name, table in tables.items() if table.size > _QUICK_CELLS and not arguments.whole_workbook
    ]
    with folder.staged() as stage:
        write_bytes(stage / _SUMMARY, with_flags(f"{subject}\n").encode(errors="replace"))
        if net is not None:
            write_text(stage / NET, to_json(net))
        for name, table in tables.items():
            write_csv(table, stage / f"{name}.csv")
        write_bytes(stage / _WORKBOOK, results_workbook(tables, with_flags(str(subject)), long))
        ac = tables[AC] if len(tables.get(AC, ())) else False
        words = arguments.title, not arguments.no_compare, arguments.currency
        _, answers = write_report(subject, stage / _REPORT, *words, ac)
    for answer in answers:
        say(" ".join([f"\n{answer.question} {answer.headline}", *answer.sentences[:1]]))
    say(f"\nThe report is {folder.path / _REPORT}, and the tables are beside it.")
    if long:
        say(f"{_WORKBOOK} lacks the long {', '.join(long)}, which --whole-workbook adds.")
