"""The manual builds without a warning, and works in a browser with no server and no network."""

import subprocess
from pathlib import Path

import pytest

from capgm.cli.main import COMMANDS
from capgm.public import PUBLIC

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = subprocess.run([ROOT / "scripts/docs", folder], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


def test_search_finds_a_flag(site, page):
    page.goto(f"{(site / 'search.html').as_uri()}?q=rescore")
    page.locator("#search-results a", has_text="Commands").first.wait_for()


def test_equations_are_rendered_and_nothing_is_fetched(site, page):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto((site / "model.html").as_uri())
    assert page.locator("math[display=block]").first.bounding_box()["height"] > 10
    assert page.locator("mo", has_text="\N{TILDE OPERATOR}").count() > 0
    assert "\\" not in page.inner_text("article")
    assert [url for url in requested if not url.startswith(("file:", "data:"))] == []


def test_the_references_hold_every_command_and_public_name(site):
    api, commands = ((site / f"{name}.html").read_text() for name in ("api", "commands"))
    names = [f"{module}.{name}" for module, names in PUBLIC.items() for name in names]
    assert [name for name in names if f'id="{name}"' not in api] == []
    assert [name for name in COMMANDS if f'id="capgm-{name}"' not in commands] == []


@pytest.mark.parametrize("name", ["index", "model", "api", "commands", "study-file"])
def test_a_page_fits_a_phone(site, page, name):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((site / f"{name}.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
