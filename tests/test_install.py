"""Installed from a wheel or from git, the package is whole and runs outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.long

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
FOLDERS = {
    "pp_inertia": "pp_inertia",
    "converters": "pp_inertia/converters",
    "networks": "pp_inertia/networks",
}

USE = """
import sys
import pandapower.networks, pp_inertia as ppi
result = ppi.run_iauc(pandapower.networks.case9(), inertia="none")
assert ppi.validate(result.net).empty and len(ppi.networks.ieee118().gen) == 28
ours = [module.__file__ for name, module in sys.modules.items() if name.startswith("pp_inertia")]
assert all(file.startswith(sys.argv[1]) for file in ours), ours
print(result.status)
"""


def run(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **settings)
    assert done.returncode == 0, done.stderr
    return done.stdout


def files_in(folder):
    return {p.relative_to(folder) for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts}


def as_wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source / "dist", source)
    return next((source / "dist").glob("*.whl"))


def as_git_url(source):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "Source"]):
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packed", [as_wheel, as_git_url])
def test_an_installed_copy_runs(packed, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "setup.py", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    run(*PIP, "install", *OFFLINE, "--target", site, packed(source))

    for folder, installed in FOLDERS.items():
        assert files_in(source / folder) <= files_in(site / installed)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", USE, site, **outside).strip() == "optimal"
    assert "template" in run(site / "bin" / "pp-inertia", "--help", **outside)
