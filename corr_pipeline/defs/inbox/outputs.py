"""Store what a file or cohort of the inbox gave: its matrices, its report and any list of outliers."""

import hashlib
from dataclasses import dataclass
from typing import Any

import pandas as pd

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.notes import cautions
from corr_pipeline.defs.inbox.inputs import Result
from corr_pipeline.defs.inbox.ledger import Summary
from corr_pipeline.defs.inbox.names import MATRIX, OUTLIERS, REPORT, printable, stems
from corr_pipeline.defs.settings import in_settings
from corr_pipeline.experiment.home import data_root
from corr_pipeline.experiment.location import Location
from corr_pipeline.tables.writer import writer_for

FORMAT_VERSION = 1  # of a matrix's attrs
_SERVED_REPORT = "report.html"
Account = dict[str, Any]


@dataclass(frozen=True)
class Target:
    """Where the results of the file or folder ``source`` go, and the summary of those that are there now."""

    source: str
    stem: str
    earlier: Summary | None

    def file(self, suffix: str) -> Location:
        return output_folder() / f"{self.stem}{suffix}"


def output_folder() -> Location:
    return Location.from_url(data_root()) / "cleaned"


def for_the_user(text: str) -> str:
    """Return a note or fault as the inbox shows it, with its advice in terms of ``corr-pipeline.yaml``."""
    return printable(in_settings(text))


def store(target: Target, result: Result, account: Account, digests: dict[str, str]) -> Summary:
    """Write the matrices and the report, and return the summary for the ledger.

    ``account`` says how the result was made, and ``digests`` has the checksum of each file that was read.
    """
    from corr_pipeline.tracking.connection import connect
    from corr_pipeline.tracking.runs import tracked_run

    what = "covariance" if account["options"].get("covariance") else "correlation"
    matrices = _store_members(target, result, what, account, digests)
    if result.members:
        what = "correlation"
        digest = hashlib.sha256("".join(digests.values()).encode()).hexdigest()
    else:
        digest = digests[target.source]
    account = account | {"source": printable(target.source), "source_sha256": digest}
    _write(result.cleaned, what, account, target.file(MATRIX))
    _store_outliers(result.outliers, target.file(OUTLIERS))
    page = printable(result.page)
    target.file(REPORT).write_bytes(page.encode())
    about = "The cleaning of the inbox's file or folder that `source` names. Its report is under Artifacts."
    with connect() as client, tracked_run(client, "inbox", account, {}, about) as run:
        run.log_text(_SERVED_REPORT, page)
    summary = {
        "source": account["source"],
        "n_features": len(result.cleaned.kept),
        "n_samples": int(result.cleaned.n_samples),
        "model": account["model"],
        "matrix": target.stem + MATRIX,
        "report": run.page(_SERVED_REPORT),
        "warnings": [for_the_user(note) for note in cautions(result.cleaned.notes)],
    }
    if result.outliers is not None:
        summary |= {"outliers": target.stem + OUTLIERS, "n_outliers": len(result.outliers)}
    if result.members:
        left_out = {printable(member): for_the_user(why) for member, why in result.left_out.items()}
        summary |= {"n_groups": len(result.members), "matrices": matrices, "left_out": left_out}
    return summary


def _store_members(
    target: Target, result: Result, what: str, account: Account, digests: dict[str, str]
) -> dict[str, str]:
    """Leave the cohort's folder with a matrix for each member and no other. Return the file of each."""
    folder = target.file("")
    files = {member: stem + MATRIX for member, stem in stems(list(result.members), {}).items()}
    if files or "n_groups" in (target.earlier or {}):
        for file in folder.children():  # first, since on some disks a new name may mean an old file
            if file.name.endswith(MATRIX) and file.name not in files.values():
                file.remove()
    for member, cleaned in result.members.items():
        origin = {"source": printable(f"{target.source}/{member}"), "source_sha256": digests[member]}
        _write(cleaned, what, account | origin, folder / files[member])
    return {printable(member): f"{target.stem}/{file}" for member, file in files.items()}


def _store_outliers(outliers: pd.DataFrame | None, file: Location) -> None:
    if outliers is not None:
        with file.writing() as written:
            writer_for(file.name)(outliers, written, False)
    elif file.exists():  # of an earlier, robust cleaning
        file.remove()


def _write(cleaned: Cleaned, what: str, account: Account, file: Location) -> None:
    """Write a matrix, with an account of the cleaning as its ``attrs``."""
    matrix = getattr(cleaned, what).rename(index=str, columns=str)
    sizes = {"n_features": len(cleaned.kept), "n_samples": int(cleaned.n_samples)}
    notes = [for_the_user(note) for note in cleaned.notes]
    matrix.attrs = {"format_version": FORMAT_VERSION, "matrix": what, **account, **sizes, "notes": notes}
    with file.writing() as written:
        matrix.to_parquet(written)
