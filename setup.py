"""`converters` and `networks` lie beside `pp_inertia` and install inside it. The rest is in setup.cfg."""

from setuptools import find_packages, setup

FOLDERS = {
    "pp_inertia": "pp_inertia",
    "pp_inertia.converters": "converters",
    "pp_inertia.networks": "networks",
}
inner = [f"{package}.{name}" for package, folder in FOLDERS.items() for name in find_packages(folder)]
setup(package_dir=FOLDERS, packages=[*FOLDERS, *inner])
