"""Run every notebook once, and keep the outputs in `build/nbs` for the site.

The lessons run with their solutions unfolded. Each Markdown page's examples run as a notebook in `build/nbs/pages`.
"""

import argparse
import gc
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import nbformat

from tools.pages import Outputs, as_notebook, examples, outputs_of

ROOT = Path(__file__).parent.parent
EXECUTED = ROOT / "build/nbs"
COURSE = [ROOT / "nbs/index.ipynb", *sorted((ROOT / "nbs/tutorials").glob("*.ipynb"))]
MARKDOWN = [ROOT / "README.md", *sorted((ROOT / "nbs/docs").glob("*.md"))]
SOLUTION = re.compile(r"<details><summary>Solution</summary>\s*```python\n(.*?)```", re.DOTALL)
NOTABLE = 10  # seconds; a notebook that takes longer is named


def unfolded(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """A copy in which each folded solution is a code cell."""
    cells = [
        nbformat.v4.new_code_cell(found[1]) if (found := SOLUTION.match(cell.source)) else cell
        for cell in notebook.cells
    ]
    return nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata)


def work(folder: str, claims: str, *paths: str) -> None:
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
            print(f"{seconds:4.0f} s  {Path(path).relative_to(folder)}", flush=True)
        gc.freeze()  # each notebook's shell lives until the exit, and would then scan the whole heap


def run(paths: list[Path], folder: Path = EXECUTED, workers: int = 2) -> list[Path]:
    """Run some of a folder's notebooks in place, and return those that failed."""
    # In the forked workers of `nbdev-test`, the library starts a new process for each chart, at a second apiece.
    code = "import sys, tools.notebooks; tools.notebooks.work(*sys.argv[1:])"
    with tempfile.TemporaryDirectory() as claims:
        command = [sys.executable, "-c", code, str(folder), claims, *map(str, paths)]
        for worker in [subprocess.Popen(command, cwd=ROOT) for _ in range(min(workers, len(paths)))]:
            worker.wait()
        return [path for number, path in enumerate(paths) if not Path(claims, str(number), "passed").exists()]


def read_executed(path: Path) -> nbformat.NotebookNode:
    """A notebook as nbdev has saved it, with times that the format does not allow."""
    return nbformat.v4.to_notebook(json.loads(path.read_bytes()))


def notebook_of(page: Path, folder: Path) -> Path:
    """Where a page's examples run. They may write files, so each page has a folder of its own."""
    return folder / "pages" / page.stem / f"{page.stem}.ipynb"


def write_examples(page: Path, folder: Path) -> Path:
    """Write a page's examples as a notebook that has not yet run."""
    path = notebook_of(page, folder)
    shutil.rmtree(path.parent, ignore_errors=True)
    path.parent.mkdir(parents=True)
    nbformat.write(as_notebook(page.read_text("utf-8")), path)
    return path


def page_outputs(pages: Iterable[Path], folder: Path = EXECUTED, reuse: bool = True) -> dict[Path, list[Outputs]]:
    """What the examples of each page show. A page is run unless its present code has been, and an error is raised."""
    texts = {page: text for page in pages if examples(text := page.read_text("utf-8"))}

    def kept(page: Path) -> list[Outputs] | None:
        path = notebook_of(page, folder)
        return outputs_of(texts[page], read_executed(path)) if path.exists() else None

    run([write_examples(page, folder) for page in texts if not reuse or kept(page) is None], folder)
    found = {page: outputs for page in texts if (outputs := kept(page)) is not None}
    if failed := [page.name for page in texts if page not in found]:
        raise RuntimeError(f"An example failed in {', '.join(failed)}.")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="run only the notebooks with this in their path")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()

    shutil.rmtree(EXECUTED, ignore_errors=True)
    shutil.copytree(ROOT / "nbs", EXECUTED, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    for path in COURSE:
        nbformat.write(unfolded(nbformat.read(path, 4)), EXECUTED / path.relative_to(ROOT / "nbs"))
    for page in MARKDOWN:
        if examples(page.read_text("utf-8")):
            write_examples(page, EXECUTED)
    paths = [path for path in EXECUTED.rglob("*.ipynb") if options.only in path.relative_to(EXECUTED).as_posix()]
    if not paths or options.workers < 1:
        parser.error("there is nothing to run")
    paths.sort(key=lambda path: (path.is_relative_to(EXECUTED / "api"), path))  # the long lessons must not come last

    failed = run(paths, workers=options.workers)
    for path in failed:
        print(f"FAILED {path.relative_to(EXECUTED)}")
    print(f"{len(paths) - len(failed)} of {len(paths)} notebooks passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
