"""Build the package from the metadata in settings.ini."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

here = Path(__file__).parent
parser = ConfigParser()
parser.read(here / "settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]
dask = settings["dask_requirements"].split()

setup(
    name=settings["name"],
    version=settings["version"],
    description=settings["description"],
    long_description=(here / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license=settings["license"],
    python_requires=settings["python_requires"],
    packages=find_packages(include=["ssgam_nb*"]),
    package_data={"ssgam_nb": ["py.typed"], "ssgam_nb.data": ["files/*"]},
    include_package_data=False,
    install_requires=settings["requirements"].split(),
    extras_require={"dask": dask, "dev": [*dask, *settings["dev_requirements"].split()]},
    entry_points={"console_scripts": settings["console_scripts"].split()},
)
