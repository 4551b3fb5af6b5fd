"""Run every notebook once, with the lessons' solutions unfolded, and keep the outputs in `build/nbs` for the site."""

import argparse
import gc
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat

ROOT = Path(__file__).parent.parent
EXECUTED = ROOT / "build/nbs"
COURSE = [ROOT / "nbs/index.ipynb", *sorted((ROOT / "nbs/tutorials").glob("*.ipynb"))]
SOLUTION = re.compile(r"<details><summary>Solution</summary>\s*```python\n(.*?)```", re.DOTALL)
NOTABLE = 10  # seconds; a notebook that takes longer is named


def unfolded(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """A copy in which each folded solution is a code cell."""
    cells = [
        nbformat.v4.new_code_cell(found[1]) if (found := SOLUTION.match(cell.source)) else cell
        for cell in notebook.cells
    ]
    return nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata)


def work(claims: str, *paths: str) -> None:
    """Test each notebook that no other worker has claimed, and leave a mark in its claim if it passes."""
    from nbdev.test import test_nb

    for number, path in enumerate(paths):
        try:
            (claim := Path(claims, str(number))).mkdir()
        except FileExistsError:
            continue
        passed, seconds = test_nb(path, skip_flags=["notest"], basepath=ROOT, save=True)
        if passed:
            (claim / "passed").touch()
        if seconds > NOTABLE:
            print(f"{seconds:4.0f} s  {Path(path).relative_to(EXECUTED)}", flush=True)
        gc.freeze()  # each notebook's shell lives until the exit, and would then scan the whole heap


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="run only the notebooks with this in their path")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()

    shutil.rmtree(EXECUTED, ignore_errors=True)
    shutil.copytree(ROOT / "nbs", EXECUTED, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    for path in COURSE:
        nbformat.write(unfolded(nbformat.read(path, 4)), EXECUTED / path.relative_to(ROOT / "nbs"))
    paths = [path for path in EXECUTED.rglob("*.ipynb") if options.only in path.relative_to(EXECUTED).as_posix()]
    if not paths or options.workers < 1:
        parser.error("there is nothing to run")
    paths.sort(key=lambda path: (path.is_relative_to(EXECUTED / "api"), path))  # the long lessons must not come last

    # In the forked workers of `nbdev-test`, the library starts a new process for each chart, at a second apiece.
    code = "import sys, tools.notebooks; tools.notebooks.work(*sys.argv[1:])"
    with tempfile.TemporaryDirectory() as claims:
        command = [sys.executable, "-c", code, claims, *map(str, paths)]
        workers = [subprocess.Popen(command, cwd=ROOT) for _ in range(options.workers)]
        for worker in workers:
            worker.wait()
        failed = [path for number, path in enumerate(paths) if not Path(claims, str(number), "passed").exists()]
    for path in failed:
        print(f"FAILED {path.relative_to(EXECUTED)}")
    print(f"{len(paths) - len(failed)} of {len(paths)} notebooks passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
