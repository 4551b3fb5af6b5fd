"""The browser that several test files share, and the split between quick and slow tests."""

import os
import signal
from collections import Counter

import pytest

from tests.lab import find_chromium, offline_page

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job would ignore the tests' Ctrl-C


@pytest.fixture
def page():
    if find_chromium() is None:
        reason = "Skipped the browser test: no Chromium was found. Install it, or set SSGAM_CHROMIUM."
        (pytest.fail if os.environ.get("SSGAM_REQUIRE_BROWSER") else pytest.skip)(reason)
    with offline_page(1400) as opened:
        yield opened
        assert opened.problems == []


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked `slow_after(n)`, all but the first n cases are slow.

    Of one that is marked `alternate(k)`, only every second case from case k on is in `make test-all`.

    The longest kinds of test go first, so that no core waits for one of them at the end.
    """
    items.sort(key=lambda item: not any(map(item.get_closest_marker, ("browser", "packaging"))))
    seen = Counter()
    for item in items:
        case = seen[item.function]
        seen[item.function] += 1
        if (mark := item.get_closest_marker("slow_after")) and case >= mark.args[0]:
            item.add_marker("slow")
        if (mark := item.get_closest_marker("alternate")) and case % 2 != mark.args[0]:
            item.add_marker("long")
