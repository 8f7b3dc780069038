"""The docs point only at what exists."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = ROOT / "overlay" / "tallyring"
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*/*.md")]
FOLDERS = ROOT, LIBRARY, LIBRARY / "keys", ROOT / "testnet" / "tallyring_testnet"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def leads_somewhere(page, link):
    file, _, anchor = link.partition("#")
    target = page.parent / file if file else page
    return target.exists() and (not anchor or anchor in anchors(target))


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8"))
    assert [link for link in links if not leads_somewhere(page, link)] == []


@each_page
def test_cited_source_files_exist(page):
    cited = re.findall(r"(?<![\w/.-])((?:\w+/)+\w+\.(?:py|proto))\b", page.read_text("utf-8"))
    cited = [path for path in cited if "tallyring_plugin_" not in path]  # The reader's own.
    assert [path for path in cited if not any((each / path).exists() for each in FOLDERS)] == []


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    paths = [str(page.relative_to(ROOT)) for page in PAGES if page.name != "README.md"]
    assert [path for path in paths if f"({path})" not in readme] == []


def test_the_diagram_has_the_layers_in_the_order_that_is_enforced():
    contract = re.search(r'layers = \[\s*("cli".*?)\]', (ROOT / "pyproject.toml").read_text(), re.S)
    layers = [name for name in re.findall(r'"(\w+)"', contract[1]) if (LIBRARY / name).is_dir()]
    page = (ROOT / "docs" / "design" / "architecture.md").read_text("utf-8")
    diagram = page.split("## Layers")[1].split("```")[1]
    assert re.findall(r"^.{15} (\w+)  ", diagram, re.MULTILINE) == layers


def test_the_reference_has_every_option_of_every_command():
    testnet = ROOT / "testnet" / "tallyring_testnet"
    sources = *LIBRARY.glob("cli/*.py"), *testnet.glob("*.py"), testnet / "plan" / "command.py"
    options = {o for each in sources for o in re.findall(r'\(\s*"(--[a-z-]+)"', each.read_text())}
    page = (ROOT / "docs" / "reference" / "commands.md").read_text("utf-8")
    assert len(options) > 50
    assert options - set(re.findall(r"--[a-z-]+", page)) == set()
