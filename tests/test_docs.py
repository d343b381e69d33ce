import re
from pathlib import Path

from tests.support import references

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted(ROOT.glob("docs/**/*.md"))


def test_the_generated_references_are_current():
    for page, text in references.PAGES.items():
        assert (ROOT / page).read_text() == text(), f"{page} is stale: run `make docs`"


def links(page):
    """The file and the anchor of each link that stays inside the repository."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        yield (page.parent / target).resolve() if target else page, anchor


def anchors(page):
    """As GitHub makes them from the headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *PAGES]:
        for path, anchor in links(page):
            assert path.exists(), (page, path)
            if anchor:
                assert anchor in anchors(path), (page, path, anchor)


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    assert {path for path, _ in links(index)} == set(PAGES) - {index}
