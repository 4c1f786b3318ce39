"""The notebooks run from top to bottom, and are stored clean and with their pictures."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "tutorials"
DATA = {"KPG_DATA": "kpg193", "RTS_DATA": "rts-gmlc", "PYPSA_DATA": "pypsa"}
every_notebook = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.long
@every_notebook
def test_it_runs_without_warnings_and_draws_its_pictures(path, request, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    for name, folder in DATA.items():
        if any(name in cell.source for cell in notebook.cells):
            monkeypatch.setenv(name, str(request.getfixturevalue("shared_data") / folder))
    for name in ("RTS_HOURS", "GERMANY_HOURS"):  # these notebooks are too long to run in full
        monkeypatch.setenv(name, "2")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    NotebookClient(notebook, timeout=1800, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == stored > 0
    assert not [output.text for output in outputs(notebook) if "Warning" in output.get("text", "")]


@every_notebook
def test_it_is_stored_clean_and_listed(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    for output in outputs(notebook):
        assert output.output_type != "error" and output.get("name") != "stderr"
        assert not re.search(r"(^|\s)/\w+/|\r", output.get("text") or output.data["text/plain"])
    assert path.stat().st_size < 300_000  # if not, store its pictures with a palette of 256 colours
    assert f"({path.name})" in (FOLDER / "README.md").read_text(encoding="utf-8")


@every_notebook
def test_it_uses_the_public_names_and_its_links_lead_somewhere(path):
    source = "\n".join(cell.source for cell in nbformat.read(path, as_version=4).cells)
    assert not re.search(r"from pp_inertia|import pp_inertia\.|\._[a-z]", source)
    assert all((FOLDER / link).exists() for link in re.findall(r"\]\(([^):]+)\)", source))
