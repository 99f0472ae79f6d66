"""Long names cut to fit a figure, so that what tells them apart remains."""

import re
from collections import Counter
from collections.abc import Sequence

# A word with the separators that follow it. A capital or a digit starts a new one, as in "leftFrontalPole12".
_WORD = re.compile(r"(?:\d+|[^\W\d_][^\W\d_A-Z]*)[\W_]*|[\W_]+")
_GAP = re.compile(r"[ _.,:;/-]*…+")


def shortened(names: Sequence[str], longest: int) -> list[str]:
    """Return the names in at most ``longest`` characters each, without the words that most of them share.

    Names that would still look alike start with their place in the list, counted from 1.

    Examples:
        >>> shortened(["How satisfied are you with your pay?", "How satisfied are you with your hours?"], 18)
        ['…satisfied…pay?', '…satisfied…hours?']
    """
    words = [_WORD.findall(name) for name in names]
    vocabularies = [set(map(_key, own)) for own in words]
    short = [_cut(_telling_words(own, vocabularies, longest), longest) for own in words]
    repeats = Counter(short)
    return [name if repeats[name] == 1 else _cut(f"{place}. {name}", longest) for place, name in enumerate(short, 1)]


def _key(word: str) -> str:
    return word.rstrip(" _.,:;/-?!").casefold()


def _telling_words(words: list[str], vocabularies: list[set[str]], longest: int) -> str:
    """Drop shared words until the name fits, the short and common ones first, but none that tells it from another."""

    def n_names_with(some: list[str]) -> int:
        keys = {_key(word) for word in some if word != "…"}
        return sum(keys <= vocabulary for vocabulary in vocabularies)

    shared = [place for place, word in enumerate(words) if n_names_with([word]) > 1]
    shared.sort(key=lambda place: len(words[place]) / n_names_with([words[place]]))
    kept = words
    for place in shared[: len(words) - 1]:
        if len(_joined(kept)) <= longest:
            break
        fewer = [*kept[:place], "…", *kept[place + 1 :]]
        if n_names_with(fewer) == n_names_with(words):
            kept = fewer
    text = _joined(kept)
    return text if len(text) <= longest else text.strip("…")


def _joined(words: list[str]) -> str:
    return _GAP.sub("…", "".join(words))


def _cut(text: str, longest: int) -> str:
    """Cut out the middle, since codes tend to differ at their end and phrases at their start."""
    if len(text) <= longest:
        return text
    n_last = longest // 3
    return text[: longest - n_last - 1].rstrip("… ") + "…" + text[-n_last:].lstrip("… ")
