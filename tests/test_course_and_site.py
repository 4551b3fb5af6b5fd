"""The course is stored with fresh, static outputs, pages show their output, and the site refuses broken links."""

import json
import re
import subprocess
import sys

import nbformat
import pytest

from tests.support import ROOT
from tools.notebooks import COURSE, MARKDOWN, SOLUTION, page_outputs, unfolded
from tools.outputs import STATIC, fingerprint, static_outputs
from tools.pages import EXAMPLE, refreshed, with_outputs


@pytest.mark.parametrize("path", COURSE, ids=lambda path: path.stem)
def test_a_lesson_is_stored_with_the_static_outputs_of_its_code(path):
    notebook = nbformat.read(path, 4)
    assert notebook.metadata.get("outputs_of") == fingerprint(notebook), "Run `make course`."
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    forms = {form for output in outputs for form in output.get("data", {})}
    assert "image/png" in forms and forms <= set(STATIC)
    text = json.dumps([output.get("text") or output.data.get("text/plain") for output in outputs])
    assert not re.search(r"np\.(float|int|True|False)|ipykernel_|site-packages", text)


def test_the_course_is_small():
    assert sum(path.stat().st_size for path in COURSE) < 6e6


@pytest.mark.parametrize("path", COURSE[1:], ids=lambda path: path.stem)
def test_each_exercise_has_an_empty_cell_and_a_solution_that_is_run(path):
    notebook = nbformat.read(path, 4)
    cells, run = notebook.cells, unfolded(notebook).cells
    questions = [place for place, cell in enumerate(cells) if re.search(r"^\*\*\d\.\*\*", cell.source, re.MULTILINE)]
    assert len(questions) >= 3
    for place in questions:
        assert (cells[place + 1].cell_type, cells[place + 1].source) == ("code", "")
        assert SOLUTION.match(cells[place + 2].source)
        assert run[place + 2].cell_type == "code" and "assert " in run[place + 2].source


@pytest.mark.slow
def test_the_comparison_with_the_paper_runs():
    code = "from departures import all_variants; print(*{len(table) for table in all_variants(20).values()})"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT / "nbs/tutorials", capture_output=True, text=True)
    assert done.stdout.split() == ["12"], done.stderr


@pytest.mark.slow
def test_a_broken_link_fails_the_site(tmp_path):
    (tmp_path / "pages").mkdir()
    (tmp_path / "pages/other.md").write_text("# Other\n\n## Part\n")
    links = "[a](other.md#part) [b](nowhere.md) [c](other.md#nothing) [d](gone.ipynb) [e](gone.py)"
    (tmp_path / "pages/index.md").write_text(f"# Home\n\n{links}\n\n```{{toctree}}\nother\n```\n")
    code = "import sys, pathlib, tools.site; sys.exit(tools.site.build(*map(pathlib.Path, sys.argv[1:])))"
    command = [sys.executable, "-c", code, tmp_path / "pages", tmp_path / "site"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode and done.stderr.count("WARNING") == 4
    assert all(name in done.stderr for name in ("nowhere", "nothing", "gone.ipynb", "gone.py"))


def fence(kind, text):
    return f"```{kind}\n{text}\n```"


def test_outputs_go_after_their_examples_and_replace_only_stored_ones():
    a, b, c = (fence("python", name) for name in "abc")
    old, prose = fence("text", "old"), f"Words.\n\n{fence('text', 'kept')}"
    page = f"{a}\n\n{old}\n\n{b}\n\n{prose}\n\n{c}\n"
    bar = nbformat.v4.new_output("stream", name="stderr", text="\rSampling: 9%\r   \r")
    warning = nbformat.v4.new_output("stream", name="stderr", text=f"{bar.text}<cell>:1: DataWarning: x < 1\n  a\n")
    table = nbformat.v4.new_output("execute_result", {"text/plain": "cell \\1", "text/html": "<table>\n```\n</table>"})
    outputs = [static_outputs(each) for each in ([warning, table], [table], [bar])]

    assert refreshed(page, outputs) == page.replace("old", "DataWarning: x < 1\ncell \\1")
    shown = with_outputs(page, outputs)
    assert "old" not in shown and shown.endswith(f"{prose}\n\n{c}\n")
    assert shown.count("````{raw} html") == shown.count("<table>") == 2 and "<pre>DataWarning: x &lt; 1</pre>" in shown


@pytest.mark.slow
def test_a_page_runs_once_for_each_change_to_its_code_and_an_error_is_raised(tmp_path):
    page, runs = tmp_path / "page.md", tmp_path / "runs"
    counted = f"with open({str(runs)!r}, 'a') as file:\n    file.write('.')\nx = 6\nprint(x * 7)"
    chart = "import altair as alt, ssgam_nb as ss\nss.picture(alt.Chart().mark_rule().encode(x=alt.datum(x)))"
    text = f"{fence('python', counted)}\n\n{fence('python', chart)}\n"
    for prose in ("", "More words."):
        page.write_text(text + prose)
        shown = with_outputs(text, page_outputs([page], tmp_path)[page])
        assert "<pre>42</pre>" in shown and 'src="data:image/png;base64,' in shown and runs.read_text() == "."

    page.write_text(text.replace("x * 7", "x / 0"))
    with pytest.raises(RuntimeError, match=r"failed in page\.md"):
        page_outputs([page], tmp_path)


@pytest.mark.parametrize("page", MARKDOWN, ids=lambda page: page.name)
def test_a_stored_output_is_whole_and_names_no_file(page):
    stored = "".join(found["stored"] or "" for found in EXAMPLE.finditer(page.read_text("utf-8")))
    assert not re.search(r"np\.(float|int|True|False)|ipython-input|site-packages|\.\.\.\s", stored)
