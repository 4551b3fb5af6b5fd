"""Build the site in `build/site`. The course has its outputs, and `tools.notebooks` has kept the others.

A Markdown page whose examples have changed since then is run again.
"""

import re
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from tools import reference
from tools.notebooks import COURSE, EXECUTED, MARKDOWN, ROOT, page_outputs, read_executed
from tools.outputs import static_outputs
from tools.pages import with_outputs

PAGES, SITE = ROOT / "build/pages", ROOT / "build/site"
MANUAL = {
    "Manual": [
        "questions",
        "review",
        "formulas",
        "families",
        "checks",
        "results",
        "charts",
        "sharing",
        "treatment",
        "predictions",
    ],
    "Special cases": ["survival", "parts", "gaps", "dependence", "surveys", "interactions", "wide", "priors"],
    "Tools": ["workbench", "files", "running", "libraries", "from_r"],
    "Background": ["method", "benchmarks"],
}


def contents(names: Iterable[object], caption: str = "", hidden: bool = True) -> str:
    """A table of contents, in MyST's syntax."""
    options = [":maxdepth: 1", *[":hidden:"] * hidden, *[f":caption: {caption}"] * bool(caption)]
    return "\n".join(["", "```{toctree}", *options, "", *map(str, names), "```", ""])


def append(page: Path, text: str) -> None:
    with page.open("a", encoding="utf-8") as file:
        file.write(text)


def copy_notebook(source: Path, target: Path) -> None:
    """With static outputs, and without nbdev's directives."""
    notebook = read_executed(source)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)  # nbdev stores times that the format does not allow
        if cell.cell_type == "code":
            cell.source = re.sub(r"^# ?\|.*\n?", "", cell.source, flags=re.MULTILINE).strip("\n")
            cell.outputs = static_outputs(cell.outputs)
    notebook.cells = [cell for cell in notebook.cells if cell.source]
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "python"}
    nbformat.write(notebook, target)


def source_parts() -> dict[str, tuple[str, list[str]]]:
    """Each part's job and its notebooks, in the order of the table in the contributors' page."""
    table = re.findall(
        r"^\| (?:`(\w+)`|\(top\)) \| (.+?) \| (`.+) \|$",
        (ROOT / "nbs/docs/contributing.md").read_text("utf-8"),
        re.MULTILINE,
    )
    return {
        part or job: (job, [f"/nbs/api/{Path(part, name)}" for name in re.findall(r"`(\w+)`", names)])
        for part, job, names in table
    }


def write_pages(folder: str, pages: dict[str, str], suffix: str) -> list[str]:
    """Write pages that are given by their titles, and return their names."""
    (PAGES / folder).mkdir()
    names = [f"{folder}/" + re.sub(r"\W+", "-", title.lower()) for title in pages]
    for name, text in zip(names, pages.values(), strict=True):
        (PAGES / f"{name}{suffix}").write_text(text, encoding="utf-8")
    return names


def gather() -> None:
    """Lay the pages out as they are in the repository, so that the same links work in both."""
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "nbs", PAGES / "nbs", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    shutil.copy(ROOT / "LICENSE", PAGES)
    shutil.copy(ROOT / "CHANGELOG.md", PAGES)
    outputs = page_outputs(MARKDOWN)
    for page in MARKDOWN:
        copy = PAGES / ("index.md" if page.parent == ROOT else page.relative_to(ROOT))
        copy.write_text(with_outputs(page.read_text("utf-8"), outputs.get(page, [])), encoding="utf-8")
    for page in PAGES.rglob("*.ipynb"):
        name = page.relative_to(PAGES / "nbs")
        copy_notebook(page if ROOT / "nbs" / name in COURSE else EXECUTED / name, page)

    append(PAGES / "nbs/tutorials/README.md", contents(path.stem for path in COURSE[1:]))
    chapters = sorted((PAGES / "nbs/api/sampler").glob("*.ipynb"))
    append(PAGES / "nbs/docs/sampler.md", contents(f"../api/sampler/{path.stem}" for path in chapters))
    parts = {
        part: f"# {part.capitalize()}\n\n" + f"{job.capitalize()}.\n" * (job != part) + contents(names, hidden=False)
        for part, (job, names) in source_parts().items()
    }
    sections = {
        "Learn": ["nbs/index", "nbs/tutorials/README", "nbs/docs/gallery", "nbs/docs/sampler"],
        **{caption: [f"nbs/docs/{name}" for name in names] for caption, names in MANUAL.items()},
        "API reference": write_pages("reference", reference.pages(), ".rst"),
        "Source": ["CHANGELOG", "nbs/docs/contributing", *write_pages("source", parts, ".md")],
    }
    append(PAGES / "index.md", "".join(contents(names, caption) for caption, names in sections.items()))


def build(pages: Path, site: Path) -> int:
    """Sphinx's exit status. Any warning, such as one for a broken link, is a failure."""
    shutil.rmtree(site, ignore_errors=True)
    return build_main(["-q", "-W", "-c", str(ROOT / "tools"), str(pages), str(site)])


if __name__ == "__main__":
    gather()
    sys.exit(build(PAGES, SITE))
