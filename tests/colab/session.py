"""Run in an environment like Colab's: a real kernel fits, draws and drives a blocking Workbench."""

import nbformat
from nbclient import NotebookClient

CELLS = {
    "fit": """
import ssgam_nb as ss
data = ss.datasets.pima()
fit = ss.fit("diabetes ~ glucose + mass + pressure", data, family="binomial", draws=200, seed=1)
fit
""",
    "charts": "fit.plot() & fit.plot_variables()",
    "bench": "bench = ss.Workbench(data, 'diabetes ~ glucose + mass', blocking=True, draws=200, seed=1)\nbench",
    "clicks": """
bench._run.click()
assert bench.fit.variables.index[0] == "glucose"
for page in bench._browser.menus.page.options:
    bench._browser.menus.page.value = page
    assert not bench._browser._notice.text
for tab in range(5):
    bench._tabs.selected_index = tab
assert "Predicted" in bench._what_if._answer.value
files = {}
bench._downloader.offer = files.__setitem__
for button in bench._export.buttons.values():
    button.click()
assert len(files) == 7 and not bench._notice.text + bench._monitor._notice.text
print([bench._tabs.get_title(tab) for tab in range(5)])
""",
    "others": """
display(ss.PriorExplorer(), ss.BasisExplorer(), ss.EffectBrowser(fit), ss.TermPicker(data))
assert ss.monitor("mass ~ pressure", data, blocking=True, draws=50).fit.family == "gaussian"
""",
}
WIDGET = "application/vnd.jupyter.widget-view+json"

notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS.values()])
NotebookClient(notebook, kernel_name="python3", timeout=600).execute()
outputs = {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}

assert "glucose and mass matter" in outputs["fit"][-1].data["text/html"]
assert "image/png" in outputs["charts"][-1].data
assert WIDGET in outputs["bench"][0].data and "glucose and mass matter" in outputs["bench"][1].data["text/html"]
assert outputs["clicks"][-1].text == "['Choose', 'Watch', 'Read', 'What if', 'Refine']\n"
assert sum(WIDGET in each.get("data", {}) for each in outputs["others"]) == 5
