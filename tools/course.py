"""Refresh the stored outputs of the quick start and the lessons, or of those whose names contain the given words.

Each runs in a real JupyterLab, so that its widgets can be photographed. The stored outputs of the Markdown pages are
refreshed too; the word `.md` picks those alone.
"""

import base64
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from playwright.sync_api import Locator, Page, expect

from tests.lab import jupyterlab, offline_page, press, run_notebook, save_notebook
from tools.notebooks import COURSE, MARKDOWN, ROOT, page_outputs
from tools.outputs import fingerprint, is_widget, small_png, static_outputs
from tools.pages import EXAMPLE, refreshed

CELLS = "jupyterapp.shell.currentWidget.content.model.toJSON().cells"
RUNNING = f"{CELLS}.some((cell) => cell.source && cell.execution_count === null)"
DRAWING_MS = 2000


def photograph(page: Page, cell: Locator) -> nbformat.NotebookNode:
    """A still of a cell's widget. A Workbench is run first."""
    widget = cell.locator(".jp-OutputArea-output").first
    widget.scroll_into_view_if_needed()
    if cell.locator(".ssgam-workbench").count():
        press(cell, "Run")
        expect(cell.locator(".ssgam-chart", has_text="Which variables matter")).to_be_visible()
    page.mouse.move(0, 0)
    page.wait_for_timeout(DRAWING_MS)
    data = {"image/png": small_png(widget.screenshot()), "text/plain": "<a still: run the cell to use the widget>"}
    return nbformat.v4.new_output("display_data", data)


def refresh(page: Page, address: str, copy: Path, target: Path) -> None:
    """Run a copy of a notebook, and store its static outputs in the target."""
    run_notebook(page, address)
    page.wait_for_function(f"!({RUNNING}) || document.querySelector('[data-mime-type$=error]')", timeout=600_000)
    save_notebook(page)
    notebook, count = nbformat.read(target, 4), 0
    for place, (cell, ran) in enumerate(zip(notebook.cells, nbformat.read(copy, 4).cells, strict=False)):
        if cell.cell_type != "code" or not cell.source:
            continue
        if errors := [output for output in ran.outputs if output.output_type == "error"]:
            raise RuntimeError(f"{target.name}: {errors[0].ename}: {errors[0].evalue}")
        stills = [photograph(page, page.locator(".jp-Cell").nth(place))] if any(map(is_widget, ran.outputs)) else []
        for output in (outputs := static_outputs(ran.outputs)):
            if png := output.get("data", {}).get("image/png"):
                output.data["image/png"] = small_png(base64.b64decode(png))
        cell.outputs, cell.execution_count = stills + outputs, (count := count + 1)
    notebook.metadata["outputs_of"] = fingerprint(notebook)
    nbformat.write(notebook, target)


def refresh_pages(pages: list[Path]) -> None:
    """Run those pages that store an output, and store what they now show."""
    storing = [page for page in pages if any(found["stored"] for found in EXAMPLE.finditer(page.read_text("utf-8")))]
    for page, outputs in page_outputs(storing, reuse=False).items():
        page.write_text(refreshed(page.read_text("utf-8"), outputs), encoding="utf-8")
        print(page.name)


def refresh_notebooks(targets: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for script in (ROOT / "nbs/tutorials").glob("*.py"):
            shutil.copy(script, folder)
        with jupyterlab(folder) as address, offline_page(1400, 1340) as page:
            for target in targets:
                notebook = nbformat.read(target, 4)
                for cell in notebook.cells:
                    cell.update({"outputs": [], "execution_count": None} if cell.cell_type == "code" else {})
                nbformat.write(notebook, copy := Path(folder, target.name))
                refresh(page, address(target.name), copy, target)
                print(f"{target.name}: {target.stat().st_size / 1e6:.2f} MB")


def main(words: list[str]) -> None:
    def chosen(paths: list[Path]) -> list[Path]:
        return [path for path in paths if not words or any(word in path.name for word in words)]

    refresh_pages(chosen(MARKDOWN))
    if targets := chosen(COURSE):
        refresh_notebooks(targets)


if __name__ == "__main__":
    main(sys.argv[1:])
