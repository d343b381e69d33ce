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

Each comes from the environment, or from `cbmr.toml` in the current folder, in lower case and without the prefix. The
environment wins. In the environment, lists and tables are JSON: `CBMR_NUMERIC_FEATURES='{"age": [18, 90]}'`.
`make docs` writes this page.

| Variable | Default | Meaning |
| --- | --- | --- |
"""


def _choices(annotation):
    return (
        [choice for each in get_args(annotation) for choice in ([each] if isinstance(each, str) else _choices(each))]
        if get_origin(annotation) in (Literal, Union)
        else []
    )


def settings():
    lines, own = [], list(Settings.__annotations__)
    for name in own + [name for name in Settings.model_fields if name not in own]:
        field = Settings.model_fields[name]
        value = round(field.default, 4) if isinstance(field.default, float) else field.default
        default = "" if value is None else f"`{value if isinstance(value, str) else json.dumps(value)}`"
        choices = "".join(f" `{each}`" for each in _choices(field.annotation))
        lines.append(f"| `CBMR_{name.upper()}` | {default} | {field.description}{choices} |\n")
    return _SETTINGS + "".join(lines)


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


PAGES = {"docs/settings.md": settings, "docs/commands.md": commands}

if __name__ == "__main__":
    for page, text in PAGES.items():
        Path(page).write_text(text())
