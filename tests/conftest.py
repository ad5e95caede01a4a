import gc
import os
import shutil

import pytest

from tests.support.lanes import compile_once, is_slow, lane_of, starting_order

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
gc.set_threshold(100_000)  # the libraries and the compiler make millions of objects that last
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.update(RAY_worker_niceness="0")  # or the other tests would starve Ray's workers


@pytest.fixture(autouse=True, scope="session")
def no_terminal_width():
    """xdist sets it for its workers, and printed tables would follow it."""
    os.environ.pop("COLUMNS", None)
    os.unsetenv("COLUMNS")  # readline sets it for child processes, without telling os.environ


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="leave out the slow files of tests/support/lanes.py"
    )


def pytest_ignore_collect(collection_path, config):
    return True if config.getoption("quick") and is_slow(collection_path) else None


@pytest.hookimpl(tryfirst=True)  # before xdist reads the marks
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(lane_of(item.path)))
    items.sort(key=lambda item: starting_order(item.path))


def pytest_runtest_setup(item):
    if "PYTEST_XDIST_WORKER" in os.environ and item.path.parent.name != "cluster":
        compile_once()


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, or else the one that Playwright installed."""
    from playwright.sync_api import sync_playwright

    installed = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=installed)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport={"width": 1400, "height": 1000})
    yield context.new_page()
    context.close()
