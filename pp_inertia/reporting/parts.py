"""The pieces that a page is made of. All their text is plain, and escaped by the template."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from pp_inertia.plotting.style import INK

# At this width a phone shows the lettering at about its true size, and a page holds two side by side.
_WIDTH_IN, _DPI = 4.4, 220
_LONGEST_OPEN, MOST_ROWS = 12, 200
LEAST = 0.005  # what is less shows as 0
_LETTERS_ON_A_PHONE, _NARROWEST_TEXT = 45, 13


@dataclass(frozen=True)
class Answer:
    """The first screen shows the headline and the first sentence. The others come with the tables."""

    question: str
    headline: str
    sentences: Sequence[str]
    tone: str = "plain"  # or "good", "bad"


@dataclass(frozen=True)
class PageTable:
    """The columns of `figures` are set flush right. A folded table opens on a click and is not printed."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    figures: Sequence[int] = ()
    note: str = ""
    folded: bool | None = None  # by default if it is long

    @property
    def is_folded(self) -> bool:
        return len(self.rows) > _LONGEST_OPEN if self.folded is None else self.folded

    @property
    def is_wide(self) -> bool:
        """Whether a phone has no room for its columns side by side. Text may wrap, but a figure may not."""
        letters = 0
        for position, (heading, *cells) in enumerate(zip(self.header, *self.rows, strict=True)):
            whole = cells if position in self.figures else " ".join(cells).split()
            least = min(max(map(len, cells), default=0), _NARROWEST_TEXT)
            letters += 1 + max(least, *map(len, [*heading.split(), *whole]), 0)
        return letters > _LETTERS_ON_A_PHONE


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    png: str = field(repr=False)  # in base 64
    tall: bool = False  # two others fit beside it


@dataclass(frozen=True)
class Part:
    """A section. Its answer stands on the first screen, and here what the answer rests on."""

    title: str
    answer: Answer | None = None
    blocks: Sequence[PageTable | Chart] = ()
    remarks: Sequence[str] = ()

    @property
    def text(self) -> str:
        return " ".join([*(self.answer.sentences[1:] if self.answer else ()), *self.remarks])

    @property
    def groups(self) -> list[tuple[bool, list[PageTable | Chart]]]:
        """Charts that follow each other stand side by side. A table with no rows is left out."""
        shown = [block for block in self.blocks if isinstance(block, Chart) or block.rows]
        return [(drawn, list(group)) for drawn, group in groupby(shown, lambda one: isinstance(one, Chart))]


@dataclass(frozen=True)
class Page:
    title: str
    extent: str
    cautions: Sequence[str]
    pictures: Sequence[Chart]  # right under the answers
    parts: Sequence[Part]
    model: Sequence[str]  # what it assumes
    assumed: Sequence[str] = ()  # of the inputs
    basis: Sequence[PageTable] = ()

    @property
    def broad(self) -> Answer | None:
        """The first answer, if it is so much longer than the others that it gets two columns."""
        first, *others = (part.answer for part in self.parts if part.answer)
        letters = [len("".join(answer.sentences[:1])) for answer in (first, *others)]
        return first if others and letters[0] > 1.5 * max(letters[1:]) else None


def title_of(net: Any, otherwise: str) -> str:
    name = net.get("name")
    return name if isinstance(name, str) and name.strip() else otherwise


def chart(title: str, caption: str, height_in: float, draw: Callable[..., object], rows: int = 1) -> Chart:
    """`draw` gets the axes. A legend below them adds to the height."""
    return Chart(title, caption, _picture(height_in, draw, rows), height_in > 5.5)


def _picture(height_in: float, draw: Callable[..., object], rows: int) -> str:
    figure, picture = Figure((_WIDTH_IN, height_in), _DPI, layout="constrained"), io.BytesIO()
    canvas = FigureCanvasAgg(figure)
    draw(figure.subplots(rows))
    _ink_on_white(figure)
    legends = [box.get_window_extent().height for ax in figure.axes if (box := ax.get_legend())]
    figure.set_figheight(height_in + sum(legends) / _DPI)
    canvas.print_png(picture, metadata={"Software": None})
    return base64.b64encode(picture.getvalue()).decode("ascii")


def _ink_on_white(figure: Figure) -> None:
    """Undo the caller's style, which may be dark or large. Switching `rcParams` would reach other threads."""
    figure.set_facecolor("white")
    for ax in figure.findobj(Axes):
        ax.set_facecolor("white")
        ax.spines[:].set_edgecolor(INK)
        ax.tick_params(color=INK)
    for text in figure.findobj(Text):
        text.set(color=INK, fontsize=min(float(text.get_fontsize()), 10), usetex=False)


def number(value: float, digits: int = 0) -> str:
    if math.isnan(value):
        return "–"
    return f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−").replace("inf", "∞")


def amount(value: float) -> str:
    """Whole, unless it is small."""
    return number(value, 2 if LEAST <= abs(value) < 100 else 0)


def signed(value: float, digits: int | None = None) -> str:
    text = amount(value) if digits is None else number(value, digits)
    return "+" + text if value > 0 and text.strip("0.") else text


def money(value: float, currency: str) -> str:
    """A sign goes before the amount, and a word after it."""
    text = amount(abs(value))
    text = currency + text if len(currency) == 1 and not currency.isalpha() else f"{text}\u00a0{currency}"
    return f"−{text}" if value <= -LEAST else text


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}" + ("" if n == 1 else "es" if noun.endswith(("s", "ch")) else "s")


def figures_table(
    title: str,
    first: str,
    frame: pd.DataFrame,
    note: str = "",
    folded: bool | None = None,
    *,
    changes: bool = False,
) -> PageTable:
    """A row for each label of the index, with one number of decimals for the whole table."""
    digits, written = 0 if frame.abs().max(axis=None) >= 1000 else 2, signed if changes else number
    rows = [[str(label), *(written(value, digits) for value in row)] for label, row in frame.iterrows()]
    return PageTable(title, [first, *frame.columns], rows, range(1, 1 + frame.shape[1]), note, folded)
