import re
from html.parser import HTMLParser

import pytest

import pp_inertia as ppi
from pp_inertia.reporting import basis, parts


class Page(HTMLParser):
    """A report as a browser would read it."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.rows, self.headlines, self._texts, self._open = [], [], [], [], None
        self.feed(source)
        self.text = re.sub(r"\s+", " ", " ".join(self._texts))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open = "headline" if ("class", "headline") in attributes else tag
        if tag == "tr":
            self.rows.append([])

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open != "style":
            self._texts.append(data)
        if self._open == "td":
            self.rows[-1].append(data)
        if self._open == "headline":
            self.headlines.append(data)

    def row(self, first):
        return next(row[1:] for row in self.rows if row[:1] == [first])


@pytest.fixture
def page(tmp_path):
    def write(subject, **arguments):
        return Page(ppi.report(subject, tmp_path / "report.html", **arguments).read_text(encoding="utf-8"))

    return write


@pytest.fixture
def words(page, monkeypatch):
    """As `page`, without the time it takes to draw and to audit."""
    monkeypatch.setattr(basis, "validate", lambda net: [])
    monkeypatch.setattr(parts, "_picture", lambda *_: "")
    return page
