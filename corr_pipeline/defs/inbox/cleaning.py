"""Clean the inbox. A fault of one file is recorded in the ledger, and a store's fails the run."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from corr_pipeline.defs.inbox.inputs import read_input
from corr_pipeline.defs.inbox.ledger import Entry, read_ledger, write_ledger
from corr_pipeline.defs.inbox.listing import Item, items, paths
from corr_pipeline.defs.inbox.names import MATRIX, printable, stems
from corr_pipeline.defs.inbox.outputs import Target, for_the_user, output_folder, store
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.space import check_space

if TYPE_CHECKING:
    from corr_pipeline.tracking.resolve import Served


def clean_inbox_files() -> dict[str, Entry]:
    """Clean whatever has a result that is missing or out of date, and return the ledger's entries for the whole inbox.

    If a store or a champion fails for one file, the others are still tried, and the first such error is then raised.
    """
    from corr_pipeline.tracking.resolve import champions_by_size, served_model

    known = read_ledger()
    present = paths()
    entries = {path.name: known[path.name] for path in present if path.name in known}
    if entries != known:
        write_ledger(entries)
    if not present:
        return {}
    champions = champions_by_size()
    served = cache(served_model)
    failures = []
    for item, target in _with_targets(items(), known):
        last = known.get(item.name)
        try:
            if not (last and last.summary and last.is_current(item, champions) and target.file(MATRIX).exists()):
                for entry in _clean(item, target, served):
                    entries[item.name] = entry
                    write_ledger(entries)
        except CorrPipelineError as error:
            failures.append(error)
    if failures:
        raise failures[0]
    return entries


def _with_targets(listed: list[Item], known: dict[str, Entry]) -> Iterator[tuple[Item, Target]]:
    held = {name: entry.stem for name, entry in known.items() if entry.stem}
    chosen = stems([item.name for item in listed], held, folders={item.name for item in listed if item.members})
    for item in listed:
        earlier = known[item.name].stored if item.name in known else None
        yield item, Target(item.name, chosen[item.name], earlier)


def _clean(item: Item, target: Target, served: Callable[[int], "Served"]) -> Iterator[Entry]:
    """Yield the entry as it advances. Its size comes early, so that the schedule can mend a damaged champion."""
    entry = Entry(item.fingerprint, last_good=target.earlier)
    try:
        digests = {file.name: file_digest(file.path) for file in item.members or [item] if file.path.is_file()}
        source = read_input(item)
    except Exception as error:  # whatever is wrong with one file, the others are still cleaned
        yield _with_fault(entry, error)
        return
    entry = replace(entry, n_features=source.n_features)
    yield entry

    folder = output_folder()
    n_bytes = 10 * source.n_features**2 * len(digests)
    check_space(printable(item.name), [(folder.path if folder.is_local else tempfile.gettempdir(), n_bytes)])
    model = served(source.n_features)
    entry = replace(entry, champion=model.champion)
    is_network = item.options.get("method", "dae") == "dae"
    weights = model.weights if is_network else None
    try:
        result = source.clean(weights, [model.note] if is_network and model.champion else [])
    except Exception as error:
        yield _with_fault(entry, error)
        return

    account = {
        "options": item.options,
        "model": (model.champion if weights else "shipped") if is_network else None,
        "model_checksum": (weights or shipped_weights()).checksum() if is_network else None,
    }
    try:
        summary = store(target, result, account, digests)
    except CorrPipelineError:  # the stores raise no other kind
        raise
    except Exception as error:  # such as for labels that Parquet cannot hold
        yield _with_fault(entry, error)
        return
    yield replace(entry, summary=summary, last_good=None)


def _with_fault(entry: Entry, error: Exception) -> Entry:
    return replace(entry, fault=for_the_user(str(error) or repr(error)))


def file_digest(file: Path) -> str:
    with file.open("rb") as contents:
        return hashlib.file_digest(contents, "sha256").hexdigest()
