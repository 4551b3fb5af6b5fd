"""Turn a notebook's outputs into ones that need no kernel, script or network."""

import base64
import hashlib
import io
import re

from nbformat import NotebookNode
from PIL import Image

WIDGET = "application/vnd.jupyter.widget-view+json"
STATIC = ("image/png", "text/html", "text/plain")
COLOURS = 256  # enough for a chart, at about a third of the bytes


def small_png(png: bytes) -> str:
    """A picture with few colours, as the text that a notebook stores."""
    image, buffer = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "PNG", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def is_widget(output: NotebookNode) -> bool:
    return WIDGET in output.get("data", {})


def static_outputs(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Pictures, tables and text. Widgets, progress bars, empty outputs and the paths in warnings are left out."""
    kept = []
    for output in outputs:
        if "text" in output:
            output.text = re.sub(r"^.*\r(?!\n)", "", output.text, flags=re.MULTILINE)  # a bar writes over its line
            output.text = re.sub(r"^\S+:\d+: (\w+Warning: .*\n)(  .*\n)?", r"\1", output.text, flags=re.MULTILINE)
            if not output.text:
                continue
        else:
            output.data = {
                form: output.data[form] for form in STATIC if output.data.get(form) and not is_widget(output)
            }
            if not output.data or "ssgam-still" in output.data.get("text/html", ""):
                continue
            if "<script" in output.data.get("text/html", ""):
                raise ValueError("An output needs a script to be shown. Pass its chart through ss.picture.")
        kept.append(output)
    return kept


def fingerprint(notebook: NotebookNode) -> str:
    """Changes whenever the notebook's code does."""
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    return hashlib.sha256(repr(code).encode()).hexdigest()[:16]
