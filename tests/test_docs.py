import json
import re
from pathlib import Path
from typing import get_args

from cbmr import limits
from cbmr.seller.settings import Settings

ROOT = Path(__file__).parents[1]


def settings_table():
    lines = ["| Variable | Default | Meaning |", "| --- | --- | --- |"]
    own = list(Settings.__annotations__)
    for name in own + [name for name in Settings.model_fields if name not in own]:
        field = Settings.model_fields[name]
        value = round(field.default, 4) if isinstance(field.default, float) else field.default
        default = "" if value is None else f"`{value if isinstance(value, str) else json.dumps(value)}`"
        choices = "".join(f" `{each}`" for each in get_args(field.annotation) if isinstance(each, str))
        lines.append(f"| `CBMR_{name.upper()}` | {default} | {field.description}{choices} |")
    return "\n".join(lines)


def test_the_table_of_settings_is_current():
    assert settings_table() in (ROOT / "docs/operations.md").read_text(), settings_table()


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
