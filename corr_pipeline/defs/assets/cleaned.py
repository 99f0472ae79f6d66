"""The inbox's files, cleaned."""

from typing import Any

import dagster as dg

from corr_pipeline.defs import metadata
from corr_pipeline.defs.inbox.cleaning import clean_inbox_files
from corr_pipeline.defs.inbox.ledger import Entry
from corr_pipeline.defs.inbox.listing import signature
from corr_pipeline.defs.inbox.names import MATRIX, printable
from corr_pipeline.defs.inbox.outputs import output_folder
from corr_pipeline.defs.instance import claim, noting_outage
from corr_pipeline.experiment.home import inbox

INBOX = (
    f"Drop files of prices, returns or other observations into `{inbox()}`. A folder there is a cohort, with a file "
    "for each subject. If no model has been trained for that number of series, `retraining_schedule` starts a "
    "training, and the shipped weights serve meanwhile."
)
_FILES_SHOWN = 25  # with rows of their own; the entry "files" lists them all
_CHECKS = {
    "files_are_usable": "Every file could be cleaned.",
    "files_have_no_warnings": "No file had anything dropped, mended or doubted. Its report says what to do otherwise.",
}


@dg.asset(
    description="A cleaned matrix and a report for each file or folder in the inbox, made with the best registered "
    f"model for its number of series. {INBOX}",
    group_name="markets",
    kinds={"parquet"},
    deps=["universal_dae_model", "matrix_dae_model"],
    check_specs=metadata.check_specs("cleaned_correlations", _CHECKS),
)
def cleaned_correlations(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
    claim(context.instance, context.run)
    with noting_outage(context.instance, context.run):
        by_file = clean_inbox_files()
    by_age = sorted(by_file, key=lambda name: -signature(inbox() / name)[1])
    newest = [printable(name) for name in by_age[:_FILES_SHOWN]]
    entries = {printable(name): entry for name, entry in by_file.items()}
    cleaned = {name: entry.summary for name, entry in entries.items() if entry.summary}
    faults = [f"{name}: {entry.fault}" for name, entry in entries.items() if entry.fault]
    faults += [f"{name}/{file}: {why}" for name in cleaned for file, why in cleaned[name].get("left_out", {}).items()]
    warnings = [f"{name}: {text}" for name in cleaned for text in cleaned[name].get("warnings", ())]
    return dg.MaterializeResult(
        metadata={
            **{f"{name}: {label}": value for name in newest for label, value in _rows(entries[name]).items()},
            "n_files": len(cleaned),
            "n_failed": len(faults),
            "inbox": dg.MetadataValue.path(inbox()),
            "folder": metadata.path(output_folder()),
            "files": dg.MetadataValue.json(list(cleaned.values())),
        },
        check_results=[
            metadata.check("files_are_usable", faults),
            metadata.check("files_have_no_warnings", warnings, warns=True),
        ],
    )


def _rows(entry: Entry) -> dict[str, Any]:
    from corr_pipeline.tracking.address import ui_page

    links: dict[str, dg.MetadataValue] = {}
    if stored := entry.stored:
        links["matrix"] = metadata.path(output_folder() / f"{entry.stem}{MATRIX}")
        if "report" in stored:  # an earlier release made none
            links["report"] = dg.MetadataValue.url(ui_page(stored["report"]))
        if "outliers" in stored:
            links["outliers"] = metadata.path(output_folder() / stored["outliers"])
    if not entry.summary:
        return {"fault": entry.fault} | {f"last good {label}": link for label, link in links.items()}
    return links | {f"warning {number}": text for number, text in enumerate(entry.summary.get("warnings", ()), 1)}


_JOB = f"Clean the inbox's new and changed files. `inbox_sensor` starts this by itself. {INBOX}"
clean_inbox = dg.define_asset_job("clean_inbox", [cleaned_correlations], description=_JOB)
