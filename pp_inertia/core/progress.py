"""A progress bar with the time left."""

import sys

from tqdm import tqdm


class Progress:
    def __init__(self, total: int | None, unit: str, shown: bool | None) -> None:
        if shown is None:
            shown = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
        layout = "{percentage:3.0f}%|{bar}| {n}/{total} {unit}, {elapsed} spent, {remaining} left{postfix}"
        if total is None:
            layout = "{n} {unit}, {elapsed} spent{postfix}"
        self._bar = (
            tqdm(total=total, unit=unit, bar_format=layout, smoothing=0, miniters=0) if shown else None
        )

    def advance(self, count: int = 1, *, worked: bool = True) -> None:
        """What took no work, having been stored, is left out of the estimate of the time left."""
        if self._bar is not None:
            self._bar.initial += 0 if worked else count
            self._bar.update(count)

    def say(self, stage: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(stage)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
