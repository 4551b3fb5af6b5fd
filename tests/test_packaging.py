"""A wheel works in a clean environment outside the checkout, and an sdist and a git URL install the same files."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import ssgam_nb as ss
from tests.support import ROOT

pytestmark = pytest.mark.packaging
LOCK = ROOT / "requirements.lock"
CLEAN = {
    name: value
    for name, value in os.environ.items()
    if name not in ("PYTHONPATH", "VIRTUAL_ENV", "PYTHONDONTWRITEBYTECODE")
} | {"UV_BUILD_CONSTRAINT": str(LOCK), "PIP_BUILD_CONSTRAINT": str(LOCK)}


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, env=CLEAN, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files(folder):
    found = (path for path in (folder / "ssgam_nb").rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {str(path.relative_to(folder)): path.read_bytes() for path in found}


def requirement_for(kind, source):
    """What to pass to pip, made from a copy of the project."""
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "__pycache__", "build", "dist"))
    if kind == "git":
        for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
            run("git", *command.split(), folder=source)
        return f"git+{source.as_uri()}"
    run(sys.executable, "-m", "build", "--installer", "uv", f"--{kind}", folder=source)
    return next((source / "dist").iterdir())


@pytest.mark.parametrize("kind", ["sdist", "git"])
def test_pip_installs_every_file(kind, tmp_path):
    requirement = requirement_for(kind, tmp_path / "source")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "-t", "site", requirement, folder=tmp_path)
    assert files(tmp_path / "site") == files(ROOT)


def test_a_wheel_works_in_a_clean_environment(tmp_path):
    source, work, scripts = tmp_path / "source", tmp_path / "work", tmp_path / "env/bin"
    wheel = requirement_for("wheel", source)
    run(sys.executable, "-m", "venv", "--without-pip", "env", folder=tmp_path)
    run(
        sys.executable, "-m", "uv", "pip", "install", "--python", scripts / "python", "-c", LOCK, wheel, folder=tmp_path
    )
    shutil.rmtree(source)
    assert files(next((tmp_path / "env").glob("lib/*/site-packages"))) == files(ROOT)

    work.mkdir()
    ss.datasets.didactic().to_excel(work / "data.xlsx", index=False)
    arguments = ["data.xlsx", "y ~ sm1 + f", "--seed", "1", "--save", "fit.nc", "--report", "fit.html"]
    assert re.search(r"sm\(sm1\) +1\.000", run(scripts / "ssgam", "fit", *arguments, folder=work))
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    assert str(tmp_path / "env") in run(scripts / "python", "-c", example + "print(ss.__file__)", folder=work)


def test_it_installs_beside_colabs_packages_and_runs_on_them(tmp_path):
    colab, python = ROOT / "tests/colab", tmp_path / "env/bin/python"
    uv = [sys.executable, "-m", "uv", "pip"]
    run(sys.executable, "-m", "venv", "--without-pip", "env", folder=tmp_path)
    run(*uv, "install", "--python", python, "-r", colab / "requirements.lock", folder=tmp_path)
    before = set(run(*uv, "freeze", "--python", python, folder=tmp_path).splitlines())
    run(*uv, "install", "--python", python, requirement_for("wheel", tmp_path / "source"), folder=tmp_path)
    pins = {line for line in (colab / "pins.txt").read_text().splitlines() if not line.startswith("#")}
    assert pins < before < set(run(*uv, "freeze", "--python", python, folder=tmp_path).splitlines())
    run("env", f"PATH={python.parent}{os.pathsep}{os.environ['PATH']}", python, colab / "session.py", folder=tmp_path)
