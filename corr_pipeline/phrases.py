"""How messages count, list and quote things."""

from collections.abc import Iterable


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
