"""The pieces that a page is made of. All their text is plain, and escaped by the template."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from pp_inertia.plotting.style import INK

# At this width a phone shows the lettering at about its true size, and a page holds two side by side.
_WIDTH_IN, _DPI = 4.4, 220
_LETTERS_ON_A_PHONE, _NARROWEST_TEXT = 45, 13


@dataclass(frozen=True)
class Answer:
    """The first screen shows the headline and the first sentence. The others come with the tables."""

    question: str
    headline: str
    sentences: Sequence[str]
    tone: str = "plain"  # or "good", "bad"


@dataclass(frozen=True)
class Table:
    """The columns of `figures` are set flush right. A `folded` table opens on a click and is not printed."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    figures: Sequence[int] = ()
    note: str = ""
    folded: bool = False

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
class Part:
    """An answer, and under `title` what it rests on."""

    title: str
    answer: Answer
    tables: Sequence[Table] = ()

    @property
    def has_details(self) -> bool:
        return bool(self.tables or self.answer.sentences[1:])


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    png: str = field(repr=False)  # in base 64
    tall: bool = False  # two others fit beside it


def chart(title: str, caption: str, height_in: float, draw: Callable[..., object], rows: int = 1) -> Chart:
    """`draw` gets the axes. A legend below them adds to the height."""
    figure, picture = Figure((_WIDTH_IN, height_in), _DPI, layout="constrained"), io.BytesIO()
    canvas = FigureCanvasAgg(figure)
    draw(figure.subplots(rows))
    _ink_on_white(figure)
    legends = [box.get_window_extent().height for ax in figure.axes if (box := ax.get_legend())]
    figure.set_figheight(height_in + sum(legends) / _DPI)
    canvas.print_png(picture, metadata={"Software": None})
    return Chart(title, caption, base64.b64encode(picture.getvalue()).decode("ascii"), height_in > 5.5)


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
    return number(value, 2 if 0.005 <= abs(value) < 100 else 0)


def money(value: float, currency: str) -> str:
    """A sign goes before the amount, and a word after it."""
    text = amount(abs(value))
    text = currency + text if len(currency) == 1 and not currency.isalpha() else f"{text}\u00a0{currency}"
    return f"−{text}" if value <= -0.005 else text


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}" + ("" if n == 1 else "es" if noun.endswith(("s", "ch")) else "s")
