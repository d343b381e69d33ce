import re
from pathlib import Path

from cbmr import limits
from tests.support import references

ROOT = Path(__file__).parents[1]


def test_the_generated_references_are_current():
    for page, text in references.PAGES.items():
        assert (ROOT / page).read_text() == text(), f"{page} is stale: run `make docs`"


def test_the_table_of_limits_is_current():
    stated = re.findall(r"\| `(\w+)` \| ([\d,]+) \|", (ROOT / "docs/limits.md").read_text())
    actual = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert {name: int(value.replace(",", "")) for name, value in stated} == actual


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower(), (page, anchor)
