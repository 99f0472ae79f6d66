"""A cleaning's notes as a page shows them: warnings apart, each with what to do, and no folder named."""

import re
from collections.abc import Callable, Sequence

from corr_pipeline.cleaning.notes import Caution, cautions

# Turns the backticked parameters in a message into what the reader can set, such as a command's flags.
Wording = Callable[[str], str]

# The folders of a POSIX or Windows path that starts at a root, where it opens a text or is what a note was read from.
_FOLDERS = re.compile(r"(?:^|(?<=from ))(?:/|[A-Za-z]:[\\/]|\\\\)(?:.*[\\/])?")


def without_folders(text: str) -> str:
    """Cut an absolute path in a text down to its file's name, since a page may be passed on."""
    return _FOLDERS.sub("", text)


def sort_notes(notes: Sequence[str], wording: Wording = str) -> tuple[list[Caution], list[str]]:
    """Return the notes that call for a check or an action, and then those that only tell what was done."""
    warnings = [Caution(wording(str(note)), note.remedy and wording(note.remedy)) for note in cautions(notes)]
    others = [wording(without_folders(note)) for note in notes if not isinstance(note, Caution)]
    return warnings, others
