"""Write docs/commands.md, the reference of the commands, from their parser.

    python scripts/command_reference.py

This script needs only the light install.
"""

import html
from argparse import Action, ArgumentParser
from pathlib import Path

from corr_pipeline.cli.arguments import LIBRARY_COMMANDS, PIPELINE_COMMANDS

PAGE = Path(__file__).resolve().parents[1] / "docs/commands.md"
_OPENING = """\
# Commands

<!-- Written by scripts/command_reference.py. Edit corr_pipeline/cli/arguments.py, and run that script. -->

Every argument of `corr-pipeline`, as `corr-pipeline COMMAND --help` lists them. `corr-pipeline --version` prints the
version. [Files](files.md) explains what the commands read and write.
"""


def reference() -> str:
    """Return the page. A group of arguments that several commands share is listed under the first alone."""
    commands = LIBRARY_COMMANDS | PIPELINE_COMMANDS
    parts = [_OPENING, _table("Command", [(f"[`{name}`](#{name})", line) for name, (line, _) in commands.items()])]
    first_listed_by: dict[str, str] = {}
    for name, (_, define) in commands.items():
        parser = ArgumentParser(add_help=False)
        define(parser)
        parts += [f"## {name}\n", f"{parser.description}\n"]
        if name in PIPELINE_COMMANDS:
            parts.append("It needs the [complete install](install.md).\n")
        positionals, options, *groups = parser._action_groups
        parts.append(_arguments([*positionals._group_actions, *options._group_actions]))
        for group in groups:
            table = _arguments(group._group_actions)
            first = first_listed_by.setdefault(table, name)
            if first != name:
                anchor = f"{first} {group.title}".lower().replace(" ", "-")
                parts.append(f"It also takes the options under [{first}: {group.title}](#{anchor}).\n")
                continue
            parts.append(f"### {name}: {group.title}\n")
            parts += [f"{group.description}\n", table] if group.description else [table]
    return "\n".join(parts)


def _arguments(actions: list[Action]) -> str:
    return _table("Argument", [(_usage(action), _meaning(action)) for action in actions])


def _table(heading: str, rows: list[tuple[str, str]]) -> str:
    lines = [f"| {heading} | Meaning |", "|---|---|", *(f"| {left} | {right} |" for left, right in rows)]
    return "\n".join(lines) + "\n"


def _usage(action: Action) -> str:
    value = str(action.metavar or action.dest.upper())
    if not action.option_strings:
        return f"`{value} ...`" if action.nargs == "*" else f"`{value}`"
    if action.nargs == 0 or action.choices:
        value = ""
    elif action.nargs == "?":
        value = f"[{value}]"
    *short, last = action.option_strings
    return ", ".join(f"`{each}`" for each in (*short, f"{last} {value}".strip()))


def _meaning(action: Action) -> str:
    choices = ", ".join(f"`{choice}`" for choice in action.choices or ())
    help = action.help or ""
    text = html.escape(help % {"default": action.default, "choices": choices}, quote=False)
    return text if not choices or "%(choices)s" in help else f"{choices}: {text}"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
