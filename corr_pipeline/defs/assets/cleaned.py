"""The inbox's files, cleaned."""

import dagster as dg

from corr_pipeline.defs import inbox, metadata
from corr_pipeline.defs.instance import claim


@dg.asset(
    group_name="markets",
    kinds={"parquet"},
    deps=["universal_dae_model"],
    check_specs=[
        dg.AssetCheckSpec("files_are_usable", asset="cleaned_correlations", description="Every file could be cleaned.")
    ],
)
def cleaned_correlations(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
    """A Parquet correlation matrix for each file in the inbox, made with the best registered model for its N."""
    claim(context.instance, context.run)
    cleaned, faults = [], []
    for file in inbox.files():
        try:
            cleaned.append(inbox.clean_file(file))
        except Exception as error:  # whatever is wrong with one file, the others are still cleaned
            faults.append(f"{file.name}: {error}")
    shown = ("source", "n_features", "n_samples", "model")
    return dg.MaterializeResult(
        metadata={
            "n_files": len(cleaned),
            "n_failed": len(faults),
            "folder": metadata.path(inbox.output_folder()),
            "files": dg.MetadataValue.json([{name: record[name] for name in shown} for record in cleaned]),
        },
        check_results=[metadata.check("files_are_usable", faults)],
    )
