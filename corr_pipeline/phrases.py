"""How messages count, list and quote things, and how they name a parameter."""

import ast
import json
import re
from collections.abc import Callable, Container, Iterable

from corr_pipeline.errors import Caution

# Users' labels stand in quotes. They are matched too, so that a label with backticks is passed over whole.
_LABEL_OR_PARAMETER = re.compile(
    r"""(?<![\w`])(?P<quote>['"])(?:\\.|[^\\\n])*?(?P=quote)"""
    r"|(?<![\w/\\])`(?P<name>[a-z_]+)(?:=(?P<value>[^`]+))?`(?!\.?\w)"
)


def quoted(text: object) -> str:
    """Return a user's text in quotes, cut short and with its control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def first_few(texts: Iterable[str], most: int | None) -> str:
    """Join up to ``most`` texts, and count the rest."""
    texts = list(texts)
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if most and len(texts) > most else "")


def listed(texts: Iterable[object], most: int = 8) -> str:
    """Return the first few of some texts, quoted."""
    return first_few(map(quoted, texts), most)


def counted(count: int, noun: str) -> str:
    """Return a count and its noun, such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def reworded(message: str, names: Container[str], spell: Callable[[str, object], str]) -> str:
    """Return a message with each parameter among ``names`` as ``spell(name, value)`` writes it.

    The library names a parameter in backticks, alone or with a Python literal: `n_samples`, `robust=True`. The value
    of one that stands alone is ``...``. Text in quotes is the user's, and stays as it is. A warning stays a warning,
    and its remedy is reworded too.
    """

    def replacement(match: re.Match[str]) -> str:
        if match["name"] is None or match["name"] not in names:
            return match[0]
        try:
            value = ast.literal_eval(match["value"] or "...")
        except (ValueError, SyntaxError):
            return match[0]
        return spell(match["name"], value)

    text = _LABEL_OR_PARAMETER.sub(replacement, message)
    if isinstance(message, Caution):
        return Caution(text, message.remedy and reworded(message.remedy, names, spell))
    return text


def as_settings(message: str, names: Container[str]) -> str:
    """Return a message with the parameters among ``names`` as a YAML file sets them.

    >>> as_settings("Pass `robust=True`.", {"robust"})
    'Pass `robust: true`.'
    """
    return reworded(message, names, _setting)


def _setting(name: str, value: object) -> str:
    if value is ...:
        return f"`{name}`"
    return f"`{name}: {json.dumps(value, ensure_ascii=False)}`"
