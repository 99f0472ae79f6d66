"""Clean the inbox, and keep a ledger of it. A fault of one file is recorded there, and a store's fails the run."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.notes import cautions
from corr_pipeline.defs.inbox.inputs import Item, Result, items, paths, read_input
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.home import dagster_home, data_root
from corr_pipeline.experiment.location import Location
from corr_pipeline.experiment.space import check_space

FORMAT_VERSION = 1  # of the ledger, and of a matrix's attrs
_LEDGER, _REPORT = "inbox.json", "report.html"


@dataclass(frozen=True)
class Entry:
    """What became of one file or folder when its ``fingerprint`` was this one.

    ``n_features`` is the number of series that cleaning keeps, and ``champion`` the URI of that size's champion at the
    time. Either may be None. A file that was cleaned has a ``summary``, and one that cannot be has a ``fault``. With
    neither, its cleaning was cut short.
    """

    fingerprint: str
    n_features: int | None = None
    champion: str | None = None
    summary: dict[str, Any] | None = None
    fault: str | None = None

    def is_current(self, item: Item, champions: Mapping[int, str]) -> bool:
        """Return whether the file was dealt with as it is now, and under the present champion for its size."""
        is_same = self.fingerprint == item.fingerprint and self.champion == champions.get(self.n_features or 0)
        return is_same and bool(self.summary or self.fault)


def read_ledger() -> dict[str, Entry]:
    """Return the entries by file name. A ledger that cannot be read counts as empty, which costs only a cleaning."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads((dagster_home() / _LEDGER).read_bytes())
        if stored["format_version"] == FORMAT_VERSION:
            return {name: Entry(**entry) for name, entry in stored["files"].items()}
    return {}


def _write_ledger(entries: Mapping[str, Entry]) -> None:
    stored = {"format_version": FORMAT_VERSION, "files": {name: asdict(entry) for name, entry in entries.items()}}
    Location.from_url(str(dagster_home() / _LEDGER)).write_bytes(json.dumps(stored).encode())


def output_folder() -> Location:
    return Location.from_url(data_root()) / "cleaned"


def clean_inbox_files() -> dict[str, Entry]:
    """Clean whatever has a result that is missing or out of date, and return the ledger's entries for the whole inbox.

    If a store or a champion fails for one file, the others are still tried, and the first such error is then raised.
    """
    from corr_pipeline.tracking.resolve import champions_by_size, served_model

    present, known = paths(), read_ledger()
    entries = {path.name: known[path.name] for path in present if path.name in known}
    if entries != known:
        _write_ledger(entries)
    if not present:
        return {}
    champions, served, failures = champions_by_size(), cache(served_model), []
    for item in items():
        last, output = known.get(item.name), output_folder() / f"{item.name}.parquet"
        try:
            if not (last and last.summary and last.is_current(item, champions) and output.exists()):
                for entry in _clean(item, served):
                    entries[item.name] = entry
                    _write_ledger(entries)
        except CorrPipelineError as error:
            failures.append(error)
    if failures:
        raise failures[0]
    return entries


def _clean(item: Item, served: Callable[[int], Any]) -> Iterator[Entry]:
    """Yield the entry as it advances. Its size comes early, so that the schedule can mend a damaged champion."""
    try:
        digests = {file.name: file_digest(file.path) for file in item.members or [item]}
        source = read_input(item)
    except Exception as error:  # whatever is wrong with one file, the others are still cleaned
        yield Entry(item.fingerprint, fault=str(error) or repr(error))
        return
    yield Entry(item.fingerprint, source.n_features)
    folder, size = output_folder(), 10 * source.n_features**2 * len(digests)
    check_space(item.name, [(folder.path if folder.is_local else tempfile.gettempdir(), size)])
    model, is_network = served(source.n_features), item.options.get("method", "dae") == "dae"
    entry, weights = Entry(item.fingerprint, source.n_features, model.champion), model.weights if is_network else None
    try:
        result = source.clean(weights, [model.note] if is_network and model.champion else [])
    except Exception as error:
        yield replace(entry, fault=str(error) or repr(error))
        return
    account = {
        "options": item.options,
        "model": (model.champion if weights else "shipped") if is_network else None,
        "model_checksum": (weights or shipped_weights()).checksum() if is_network else None,
    }
    yield replace(entry, summary=_store(item.name, result, account, digests))


def file_digest(file: Path) -> str:
    with file.open("rb") as contents:
        return hashlib.file_digest(contents, "sha256").hexdigest()


def _store(name: str, result: Result, account: dict[str, Any], digests: dict[str, str]) -> dict[str, Any]:
    """Write the matrices and the report, and return the summary for the ledger."""
    from corr_pipeline.tracking.connection import connect
    from corr_pipeline.tracking.runs import tracked_run

    what = "covariance" if account["options"].get("covariance") else "correlation"
    if result.members:
        for member, cleaned in result.members.items():
            _write(cleaned, what, account | {"source": f"{name}/{member}", "source_sha256": digests[member]})
        for file in (output_folder() / name).children():
            if file.name.endswith(".parquet") and file.name.removesuffix(".parquet") not in result.members:
                file.remove()  # its subject has left the cohort
        what, digests = "correlation", {name: hashlib.sha256("".join(digests.values()).encode()).hexdigest()}
    account = account | {"source": name, "source_sha256": digests[name]}
    _write(result.cleaned, what, account)
    (output_folder() / f"{name}.html").write_bytes(page := result.page.encode(errors="replace"))
    about = "The cleaning of the inbox's file or folder that `source` names. Its report is under Artifacts."
    with connect() as client, tracked_run(client, "inbox", account, {}, about) as run:
        run.log_text(_REPORT, page.decode())
    return {
        "source": name,
        "n_features": len(result.cleaned.kept),
        "n_samples": int(result.cleaned.n_samples),
        "model": account["model"],
        "matrix": f"{name}.parquet",
        "report": run.page(_REPORT),
        "warnings": [str(note) for note in cautions(result.cleaned.notes)],
        **({"n_groups": len(result.members), "left_out": result.left_out} if result.members else {}),
    }


def _write(cleaned: Cleaned, what: str, account: dict[str, Any]) -> None:
    """Write the matrix under the name of its source, with an account of the cleaning as its ``attrs``."""
    matrix = getattr(cleaned, what).rename(index=str, columns=str)
    sizes = {"n_features": len(cleaned.kept), "n_samples": int(cleaned.n_samples)}
    matrix.attrs = {"format_version": FORMAT_VERSION, "matrix": what, **account, **sizes, "notes": cleaned.notes}
    with (output_folder() / f"{account['source']}.parquet").writing() as written:
        matrix.to_parquet(written)
