"""The record of what became of each file and folder in the inbox."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from corr_pipeline.defs.inbox.listing import Item
from corr_pipeline.defs.inbox.names import MATRIX
from corr_pipeline.experiment.home import dagster_home
from corr_pipeline.experiment.location import Location

FORMAT_VERSION = 2  # version 1 lacks ``last_good``
_FILE = "inbox.json"
Summary = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    """What became of one file or folder when its ``fingerprint`` was this one.

    ``n_features`` is the number of series that cleaning keeps, and ``champion`` the URI of that size's champion at the
    time. Either may be None. A file that was cleaned has a ``summary``, and one that cannot be has a ``fault``. With
    neither, its cleaning was cut short. Without a summary, ``last_good`` is the one from an earlier cleaning, if any.
    """

    fingerprint: str
    n_features: int | None = None
    champion: str | None = None
    summary: Summary | None = None
    fault: str | None = None
    last_good: Summary | None = None

    @property
    def stored(self) -> Summary | None:
        """The summary of the results that are in the output folder."""
        return self.summary or self.last_good

    @property
    def stem(self) -> str | None:
        """The name of those results, before their suffixes. The first release recorded only the source's."""
        if not self.stored:
            return None
        return self.stored.get("matrix", "").removesuffix(MATRIX) or self.stored["source"]

    def is_current(self, item: Item, champions: Mapping[int, str]) -> bool:
        """Return whether the file was dealt with as it is now, and under the present champion for its size."""
        is_same = self.fingerprint == item.fingerprint and self.champion == champions.get(self.n_features or 0)
        return is_same and bool(self.summary or self.fault)


def read_ledger() -> dict[str, Entry]:
    """Return the entries by file name. A ledger that cannot be read counts as empty, which costs only a cleaning."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads((dagster_home() / _FILE).read_bytes())
        if stored["format_version"] <= FORMAT_VERSION:
            return {name: Entry(**entry) for name, entry in stored["files"].items()}
    return {}


def write_ledger(entries: Mapping[str, Entry]) -> None:
    stored = {"format_version": FORMAT_VERSION, "files": {name: asdict(entry) for name, entry in entries.items()}}
    Location.from_url(str(dagster_home() / _FILE)).write_bytes(json.dumps(stored).encode())
