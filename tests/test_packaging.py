"""A wheel, an sdist and a git URL each install into a clean environment, and work outside the checkout."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import ssgam_nb as ss
from tests.support import ROOT

pytestmark = pytest.mark.packaging
CLEAN = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, env=CLEAN, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_install(kind, tmp_path):
    source, work, scripts = tmp_path / "source", tmp_path / "work", tmp_path / "env/bin"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "__pycache__", "build", "dist"))
    if kind == "git":
        for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
            run("git", *command.split(), folder=source)
        requirement = f"git+{source.as_uri()}"
    else:
        run(sys.executable, "-m", "build", f"--{kind}", folder=source)
        (requirement,) = (source / "dist").iterdir()

    # uv links the dependencies from its cache in seconds. pip then builds and installs the project itself.
    run(sys.executable, "-m", "venv", "env", folder=tmp_path)
    run(sys.executable, "-m", "uv", "pip", "install", "--python", scripts / "python", requirement, folder=tmp_path)
    run(scripts / "pip", "install", "--force-reinstall", "--no-deps", requirement, folder=tmp_path)
    shutil.rmtree(source)

    work.mkdir()
    ss.datasets.didactic().to_excel(work / "data.xlsx", index=False)
    arguments = ["data.xlsx", "y ~ sm1 + f", "--seed", "1", "--save", "fit.nc", "--report", "fit.html"]
    assert re.search(r"sm\(sm1\) +1\.000", run(scripts / "ssgam", "fit", *arguments, folder=work))
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    assert str(tmp_path / "env") in run(scripts / "python", "-c", example + "print(ss.__file__)", folder=work)
