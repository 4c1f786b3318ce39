"""Settings of the site, which `make docs` builds. It needs no network, to be built or to be read."""

import importlib.util
import shutil
from pathlib import Path

import pp_inertia

DOCS = Path(__file__).parent
ROOT = DOCS.parent

project = "pp_inertia"
release = pp_inertia.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
nitpicky = True

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks are stored with their output, and the tests run them
highlight_language = "text"

default_role = "literal"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
add_module_names = False
maximum_signature_line_length = 90
napoleon_use_param = napoleon_use_rtype = False
napoleon_use_ivar = True

# This build of MathJax holds its fonts, so one file is all that a browser needs.
_mathjax = Path(importlib.util.find_spec("sphinx-mathjax-offline").origin).parent / "static" / "mathjax"
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"svg": {"displayAlign": "left", "fontCache": "global"}}

html_theme = "furo"
html_title = f"pp_inertia {release}"
html_static_path = ["site.css", str(_mathjax / mathjax_path)]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False


def _copy(source, target, old, new):
    target.write_text(source.read_text("utf-8").replace(old, new), "utf-8")


def bring_in(_):
    """Sphinx reads one folder, so the pages that live outside it are copied in, with their links adjusted."""
    _copy(ROOT / "CONTRIBUTING.md", DOCS / "contributing.md", "](docs/", "](")
    shutil.rmtree(DOCS / "tutorials", ignore_errors=True)
    (DOCS / "tutorials").mkdir()
    notebooks = sorted((ROOT / "tutorials").glob("*.ipynb"), key=lambda path: int(path.name.split("_")[0]))
    for path in [*notebooks, ROOT / "tutorials" / "README.md"]:
        _copy(path, DOCS / "tutorials" / path.name, "](../docs/", "](../")
    with (DOCS / "tutorials" / "README.md").open("a", encoding="utf-8") as page:
        page.write("\n".join(["\n```{toctree}\n:hidden:", *(path.stem for path in notebooks), "```\n"]))


def adjust_links(_app, name, source):
    if "/" not in name:
        source[0] = source[0].replace("](../tutorials/", "](tutorials/")
        source[0] = source[0].replace("](../CONTRIBUTING.md", "](contributing.md")


def setup(app):
    app.connect("builder-inited", bring_in)
    app.connect("source-read", adjust_links)
