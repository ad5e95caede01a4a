"""The manual's Python examples run, its study files are valid, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

from capgm.common.resources import studies_folder
from capgm.data.generators import GENERATORS
from capgm.study.spec import load_study

ROOT = Path(__file__).parents[1]
PAGES = {str(page.relative_to(ROOT)): page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"^```(\w+)\n(?:# file: (\S+)\n)?(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    blocks = BLOCK.findall(page.read_text())
    files = {name: text for _, name, text in blocks if name}
    programs = [text for language, name, text in blocks if language == "python" and not name]
    studies = [text for language, _, text in blocks if language == "yaml" and "methods:" in text]
    return files, programs, studies


@pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if any(examples(page))])
def test_examples_work(name, tmp_path, monkeypatch):
    files, programs, studies = examples(PAGES[name])
    monkeypatch.chdir(tmp_path)
    program = re.sub(r'"replicates": \d+', '"replicates": 1', "\n".join(programs))
    for path, text in {**files, "examples.py": program}.items():
        Path(path).write_text(text)
    runpy.run_path("examples.py")
    for text in studies:
        Path("shown.yaml").write_text(text)
        assert load_study("shown.yaml").labels


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_pages_and_headings(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_study_file_page_lists_every_bundled_study_and_generator():
    studies = [path.stem for path in studies_folder().glob("*.yaml")]
    text = PAGES["docs/study-file.md"].read_text()
    first_cells = "".join(re.findall(r"^\|[^|]*", text, re.MULTILINE))
    assert [name for name in [*studies, *GENERATORS] if f"`{name}`" not in first_cells] == []


def test_the_readme_lists_every_page():
    unlisted = [name for name in PAGES if f"({name})" not in PAGES["README.md"].read_text()]
    assert unlisted == ["README.md", "docs/contributing.md", "docs/index.md"]  # those only include others
