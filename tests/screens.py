"""Clicking through the Workbench, and looking at each screen as a user would.

Set SSGAM_SCREENS to a folder to get a picture of every screen at two sizes, and SSGAM_DARK too for the dark theme.
"""

import os
import re
from pathlib import Path

from playwright.sync_api import TimeoutError, expect

from tests.lab import press
from tests.support import ROOT

DATA, CELL = ROOT / "tests/data", "import ssgam_nb as ss\nss.Workbench(seed=1)"

# What is cut off, scrolls within the page, or is printed over something else.
FLAWS = """place => {
  const seen = (selector) => [...place.querySelectorAll(selector)].filter((each) => each.checkVisibility());
  const found = [], flag = (what, each) => found.push(`${what}: ${each.textContent.slice(0, 60)}`);
  for (const each of [place, ...seen("button, .widget-label, .widget-tab-contents, td.name")])
    if (each.scrollWidth > each.clientWidth + 2) flag("too wide", each);
  for (const each of seen("div"))
    if (each.scrollHeight > each.clientHeight + 8 && each.clientHeight && getComputedStyle(each).overflowY != "visible")
      flag("sliced", each);
  for (const svg of seen("svg.marks")) {
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll("text")]
      .filter((each) => each.textContent.trim() && each.getAttribute("opacity") != "0")
      .map((each) => [each, each.getBoundingClientRect()]);
    texts.forEach(([each, a], k) => {
      if (a.left < frame.left - 2 || a.right > frame.right + 2 || a.top < frame.top - 2 || a.bottom > frame.bottom + 2)
        flag("clipped", each);
      if (each.textContent.endsWith("…") && each.closest(".role-title, .role-axis-title")) flag("cut short", each);
      if (texts.slice(0, k).some(([, b]) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)) flag("overprinted", each);
    });
  }
  return found;
}"""
UNWELCOME = re.compile(
    r"\b(fit|ss)\.\w+\(|\b(family|missing|treatment|trials|\w*weights|spread|show_all)=|Try: "  # Python
    r"|\b(ESS|LOO|[Bb]ases)\b|\de\+\d"  # jargon, and exponents
)


def flaws(place):
    """Those that are left once the charts have had time to settle."""
    try:
        place.page.wait_for_function(
            f"place => ({FLAWS})(place).length == 0", arg=place.element_handle(), timeout=15000
        )
    except TimeoutError:
        return place.evaluate(FLAWS)
    return []


def keep_picture(page, name):
    if folder := os.environ.get("SSGAM_SCREENS"):
        if os.environ.get("SSGAM_DARK"):
            page.evaluate("jupyterapp.commands.execute('apputils:change-theme', {theme: 'JupyterLab Dark'})")
            expect(page.locator("#jupyterlab-splash")).to_have_count(0)
        page.wait_for_timeout(1200)
        page.screenshot(path=Path(folder, f"{name}.png"))


def look(page, name):
    """Check a screen at 1366 by 768."""
    bench = page.locator(".ssgam-workbench")
    for height in [1500, 768] if os.environ.get("SSGAM_SCREENS") else [768]:
        page.set_viewport_size({"width": 1366, "height": height})
        page.wait_for_timeout(300)
        expect(bench.locator(".ssgam-working")).to_have_count(0)
        bench.evaluate("each => each.scrollIntoView()")
        keep_picture(page, f"{name}-{height}")
    assert not flaws(bench), name
    assert not UNWELCOME.search(bench.inner_text()), name


def upload(page, path, label="Upload a file"):
    with page.expect_file_chooser() as chooser:
        press(page, label)
    chooser.value.set_files(path)


def menu(bench, label):
    return bench.get_by_label(label, exact=True).locator("visible=true")


def run(bench, number, button="Run", seconds=None):
    press(bench, button)
    expect(bench).to_contain_text(f"Fit {number}:", timeout=seconds and 1000 * seconds)
    expect(bench.locator(".lm-mod-current")).to_have_text("Read")


def settle(bench, seconds=300):
    """Press Run, and then each remedy that is offered, until none is. Gives the labels of those."""
    button, pressed = "Run", []
    while button and len(pressed) < 5:
        before = re.findall(r"Fit (\d+):", bench.inner_text())
        press(bench, button)
        expect(bench).to_contain_text(re.compile(rf"Fit (?!{before[0] if before else 0}:)\d+:"), timeout=1000 * seconds)
        if not bench.locator(".ssgam-banner").is_visible():
            bench.locator(".ssgam-checks").click()
        expect(bench.locator(".ssgam-banner")).to_contain_text("passed")
        button = next(iter(bench.locator(".ssgam-banner button").all_inner_texts()), "").strip()
        pressed += [button] if button else []
    assert not button, pressed
    return pressed


def mend(bench, number, button, seconds=None):
    """Open the checks, and press a remedy."""
    if not bench.locator(".ssgam-banner").is_visible():
        bench.locator(".ssgam-checks").click()
    run(bench, number, button, seconds)


def download(page, place, label, folder):
    with page.expect_download() as started:
        press(place, label)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path
