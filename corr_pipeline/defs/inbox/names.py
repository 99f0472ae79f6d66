"""The names under which the inbox's results are stored and shown."""

import hashlib
import os
from collections.abc import Container, Mapping, Sequence

from corr_pipeline.tables.file_names import file_names, folded

MATRIX = ".parquet"
REPORT = ".html"
OUTLIERS = ".outliers.csv"
_MOST_BYTES = 255 - len(OUTLIERS)


def printable(text: str) -> str:
    r"""Return text that any store takes. A byte of a file's name that is not UTF-8 is written out.

    >>> print(printable(b"caf\xe9.csv".decode(errors="surrogateescape")))
    caf\xe9.csv
    """
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def stems(sources: Sequence[str], held: Mapping[str, str], folders: Container[str] = ()) -> dict[str, str]:
    """Return the name, before its suffix, of each source's results. Those among ``folders`` get a folder of it too.

    It is the source's own name, unless Windows or macOS could not store that, or would take one of its results for
    another source's. Then it is a safe form with a checksum. A source keeps a name that it has ``held`` before, so a
    new file never moves or overwrites another's results.
    """

    def outputs(source: str, stem: str) -> set[str]:
        suffixes = [MATRIX, REPORT, OUTLIERS, *([""] if source in folders else [])]
        return {folded(stem + suffix) for suffix in suffixes}

    chosen = {source: held[source] for source in sources if source in held}
    taken = {output for source, stem in chosen.items() for output in outputs(source, stem)}
    for source in sources:
        if source not in chosen:
            is_free = _is_portable(source) and taken.isdisjoint(outputs(source, source))
            chosen[source] = source if is_free else _with_checksum(source)
            taken |= outputs(source, chosen[source])
    return chosen


def _is_portable(name: str) -> bool:
    head = name.partition(".")[0]
    is_device = file_names([head]) == [f"{head}_"]  # such as NUL, which Windows reserves with any suffix
    return printable(name) == name and len(name.encode()) <= _MOST_BYTES and not is_device


def _with_checksum(name: str) -> str:
    (safe,) = file_names([name])
    return f"{safe}-{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"
