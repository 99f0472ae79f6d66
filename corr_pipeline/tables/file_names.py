"""Names for output files that are safe and distinct on Linux, macOS and Windows."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import takewhile
from pathlib import PurePath

from corr_pipeline.atomic import WINDOWS_DEVICE

_MOST_CHARACTERS = 60
_MOST_BYTES = 200  # of the 255 that a name may have, which leaves room for a checksum and a suffix


def file_names(keys: Iterable[Hashable], taken: Iterable[str] = ()) -> list[str]:
    """Return a file name, without a suffix, for each of some distinct keys, such as the names of groups.

    A key that is a safe name keeps it, so -1 gives "-1". No name is among those ``taken``, and no two are alike to a
    file system that ignores case. Keys that would share a name get a checksum of their own text, so the names do not
    depend on the keys' order, and none bears another key's name.

    >>> file_names([-1, 1, "a/b", "NUL", "summary"], taken=["summary"])
    ['-1', '1', 'a_b', 'NUL_', 'summary_']
    """
    keys = list(keys)
    reserved = {folded(name) for name in taken}
    names = [_safe(str(key), reserved) for key in keys]
    claims = Counter(map(folded, names))
    exact_claims = Counter(folded(name) for key, name in zip(keys, names, strict=True) if name == str(key))
    used = reserved | set(claims)
    for position, (key, name) in enumerate(zip(keys, names, strict=True)):
        is_sole_owner = name == str(key) and exact_claims[folded(name)] == 1
        if claims[folded(name)] == 1 or is_sole_owner:
            continue
        name += "-" + hashlib.sha256(repr(key).encode()).hexdigest()[:6]
        while folded(name) in used:
            name += "_"
        used.add(folded(name))
        names[position] = name
    return names


def names_below_shared_folder(paths: Sequence[PurePath]) -> list[str]:
    """Name each of some absolute paths from the folder that all share, or in full if they are on two drives."""
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return [type(path)(*path.parts[shared:]).as_posix() for path in paths]


def folded(name: str) -> str:
    """Return a name as macOS and Windows compare it: without case, and whichever way its accents are encoded."""
    return unicodedata.normalize("NFC", name).casefold()


def _safe(text: str, reserved: set[str]) -> str:
    name = re.sub(r"[^\w.=+-]+", "_", unicodedata.normalize("NFC", text))[:_MOST_CHARACTERS]
    name = name.encode()[:_MOST_BYTES].decode(errors="ignore")
    name = re.sub(r"^\.+", "_", name) or "group"  # a leading dot hides a file
    name = WINDOWS_DEVICE.sub(r"\1_", name)
    while folded(name) in reserved:
        name += "_"
    return name
