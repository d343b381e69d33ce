"""The references that are generated from the code. `make docs` writes them."""

import inspect
import json
from pathlib import Path
from typing import Literal, Union, get_args, get_origin

import typer.main

from cbmr.cli.main import app
from cbmr.settings import Settings

_SETTINGS = """\
# Settings

Give a setting as an environment variable, such as `CBMR_SLOTS=6`. Or put it in `cbmr.toml` in the current folder, in
lower case and without the prefix: `slots = 6`. If both are set, the environment wins. None is required, and
[Go live](../go-live/README.md#1-write-the-settings) shows the five that a real shop should set.

The [glossary](../glossary.md) explains the terms. The paper's policies have [settings of their own](paper-settings.md).
`make docs` writes this page.
"""

_PAPER_SETTINGS = """\
# Settings of the paper's policies

Only the policies `cbmr-ind` and `cbmr-d` read these, so a shop on the default policy can ignore them.
[The paper](../research/paper.md) explains the symbols.

Give them like any other [setting](settings.md). In the environment, write a list or a table as JSON:
`CBMR_NUMERIC_FEATURES='{"age": [18, 90]}'`. `make docs` writes this page.
"""

_SHOP_GROUPS = {
    "Your shop": ["seller_id", "shop_name", "currency", "public_url", "slots", "time_zone", "attribution_days"],
    "Keys": ["admin_key", "storefront_key", "publishable_key"],
    "WooCommerce and Shopify": ["shop_url", "woocommerce_secret", "shopify_secret"],
    "A catalog from a feed": ["catalog_url", "catalog_hours", "catalog_columns"],
    "The widget": ["allowed_origins", "browser_rate"],
    "Partners": ["partner_share", "peer_deadline_ms", "peer_rate", "allow_private_peers", "max_hops"],
    "Learning": ["policy", "goal", "margin", "half_life_days", "uniform_share", "holdout"],
    "Database and logs": ["database_url", "log_days", "log_format", "access_log"],
}
_PAPER_GROUPS = {
    "Training and exploring": ["alpha", "horizon", "control_scale", "f_max", "partner_sizes", "max_degree"],
    "Contexts": ["numeric_features", "text_features"],
}


def _choices(annotation):
    return (
        [choice for each in get_args(annotation) for choice in ([each] if isinstance(each, str) else _choices(each))]
        if get_origin(annotation) in (Literal, Union)
        else []
    )


def _setting_row(name):
    field = Settings.model_fields[name]
    value = round(field.default, 4) if isinstance(field.default, float) else field.default
    default = "" if value is None else f"`{value if isinstance(value, str) else json.dumps(value)}`"
    choices = "".join(f" `{each}`" for each in _choices(field.annotation))
    return f"| `CBMR_{name.upper()}` | {default} | {field.description}{choices} |\n"


def _setting_tables(groups):
    return "".join(
        f"\n## {title}\n\n| Variable | Default | Meaning |\n| --- | --- | --- |\n" + "".join(map(_setting_row, names))
        for title, names in groups.items()
    )


def settings():
    grouped = [name for names in [*_SHOP_GROUPS.values(), *_PAPER_GROUPS.values()] for name in names]
    assert sorted(grouped) == sorted(Settings.model_fields), f"put each setting in one group, in {__file__}"
    return _SETTINGS + _setting_tables(_SHOP_GROUPS)


def paper_settings():
    return _PAPER_SETTINGS + _setting_tables(_PAPER_GROUPS)


def _leaves(command, path):
    if not hasattr(command, "commands"):
        yield path, command
    for name, each in getattr(command, "commands", {}).items():
        yield from _leaves(each, f"{path} {name}")


def commands():
    parts = ["# Commands\n\nEach also answers `--help`. `make docs` writes this page.\n"]
    for path, command in sorted(_leaves(typer.main.get_command(app), "cbmr"), key=lambda leaf: leaf[0]):
        about, _, example = inspect.cleandoc(command.help).partition("Example: ")
        assert example, f"{path} has no example"
        parts.append(f"## {path}\n\n{about.strip()}\n\n```sh\n{example}\n```\n")
        rows = []
        for each in command.params:
            if not getattr(each, "hidden", False):
                name = ", ".join([*each.opts, *each.secondary_opts]) if each.opts[0][0] == "-" else each.name.upper()
                default = "" if each.default is None or each.default is False else f"`{each.default}`"
                choices = "".join(f" `{choice}`" for choice in _choices(each.type_descriptor.annotation))
                rows.append(f"| `{name}` | {default} | {each.help or ''}{choices} |\n")
        if rows:
            parts.append("| Argument | Default | Meaning |\n| --- | --- | --- |\n" + "".join(rows))
    return "\n".join(parts)


PAGES = {
    "docs/reference/settings.md": settings,
    "docs/reference/paper-settings.md": paper_settings,
    "docs/reference/commands.md": commands,
}

if __name__ == "__main__":
    for page, text in PAGES.items():
        Path(page).write_text(text())
