"""The examples of a Markdown page: as a notebook to run, and back in the page with their output.

A `text` block straight after a `python` block is that example's stored output, for readers on a git host.
"""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape

import nbformat
from nbformat import NotebookNode

from tools.outputs import small_png, static_outputs

EXAMPLE = re.compile(
    r"(?P<block>^```python\n(?P<code>.*?)^```$)(?P<stored>\n+```text\n.*?^```$)?", re.DOTALL | re.MULTILINE
)
Outputs = Sequence[NotebookNode]


def examples(page: str) -> list[str]:
    """The code of each example."""
    return [found["code"].rstrip() for found in EXAMPLE.finditer(page)]


def as_notebook(page: str) -> NotebookNode:
    """A notebook with a cell for each example."""
    return nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in examples(page)])


def outputs_of(page: str, notebook: NotebookNode) -> list[Outputs] | None:
    """What each example shows, or None unless the notebook is a finished run of the page's present code."""
    ran = [cell.source for cell in notebook.cells if "execution" in cell.metadata]
    return [static_outputs(cell.outputs) for cell in notebook.cells] if ran == examples(page) else None


def as_text(output: NotebookNode) -> str:
    """An output as a terminal shows it. A picture has no such form."""
    if "image/png" in (forms := output.get("data", {})):
        return ""
    return "\n".join(line.rstrip() for line in forms.get("text/plain", output.get("text", "")).splitlines()).strip("\n")


def as_html(output: NotebookNode) -> str:
    """An output as a notebook shows it."""
    forms = output.get("data", {})
    if png := forms.get("image/png"):
        width = output.metadata.get("image/png", {}).get("width")
        size = f' width="{width}"' if width else ""
        source = f"data:image/png;base64,{small_png(base64.b64decode(png))}"
        return f'<img alt="The chart that the code above draws"{size} src="{source}">'
    return str(forms.get("text/html") or f"<pre>{escape(as_text(output))}</pre>")


def fenced(kind: str, text: str) -> str:
    """A block with a fence that nothing inside it can close."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall(r"^ *(`+)", text, re.MULTILINE))])
    return f"{fence}{kind}\n{text}\n{fence}"


def with_outputs(page: str, outputs: Iterable[Outputs]) -> str:
    """The page for the site: each example is followed by all that it shows, in place of any stored output."""
    remaining = iter(outputs)

    def show(found: re.Match[str]) -> str:
        if not (html := "\n".join(map(as_html, next(remaining)))):
            return found["block"]
        box = f'<div class="cell_output example tex2jax_ignore mathjax_ignore">\n{html}\n</div>'
        return f"{found['block']}\n\n{fenced('{raw} html', box)}"

    return EXAMPLE.sub(show, page)


def refreshed(page: str, outputs: Iterable[Outputs]) -> str:
    """The page for the repository: each stored output is replaced by the text that its example now shows."""
    remaining = iter(outputs)

    def store(found: re.Match[str]) -> str:
        text = "\n".join(filter(None, map(as_text, next(remaining))))
        return f"{found['block']}\n\n```text\n{text}\n```" if found["stored"] and text else found["block"]

    return EXAMPLE.sub(store, page)
