"""The benchmark on real tables."""

import dagster as dg
from pydantic import Field

from corr_pipeline.api import resolve_model
from corr_pipeline.defs import columns, metadata
from corr_pipeline.defs.instance import claim
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.evidence.results import MEANINGS, SCHEMA

_BACKFILL_TAG = "dagster/backfill"  # on the runs of "Materialize all"


class EvidenceConfig(dg.Config):
    """What to score, and on how many tables."""

    model: str | None = Field(default=None, description="A weights file or MLflow URI; by default the shipped weights.")
    n_tables: int | None = Field(default=None, description="Use only so many tables, drawn at random; by default all.")
    seed: int = Field(default=0, description="Decides the samples, and the tables on which the slow methods run.")
    n_jobs: int = Field(default=-1, description="Processes, or -1 for one on each core. It changes no figure.")


@dg.asset(group_name="evidence", kinds={"parquet", "mlflow"}, metadata=columns.described(SCHEMA, MEANINGS))
def evidence_report(context: dg.AssetExecutionContext, config: EvidenceConfig) -> dg.MaterializeResult:
    """Shows how well a model cleans hundreds of real tables, beside the classical methods. The README quotes it.

    It gives one HTML page, and every score as a Parquet table. It needs the extra `evidence`. Since it takes some
    minutes, it runs only when it is selected alone. No training or promotion depends on it.
    """
    if len(context.run.asset_selection or ()) > 1 or _BACKFILL_TAG in context.run.tags:
        return dg.MaterializeResult(metadata={"status": "Nothing was run: materialize this asset alone."})

    from corr_pipeline.evidence import markdown
    from corr_pipeline.evidence.overview import overview, overview_grid
    from corr_pipeline.evidence.page import error_figure, evidence_page
    from corr_pipeline.evidence.run import PAGE_FILE, SCORES_FILE, gather_evidence, output_folder
    from corr_pipeline.tracking.connection import connect
    from corr_pipeline.tracking.runs import tracked_run

    if config.model == "registry":
        raise CorrPipelineError(
            "The registry has a champion for each number of series, and the tables are of all sizes. "
            "Name one as `model`, such as models:/matrix-dae-n180@champion."
        )
    claim(context.instance, context.run)
    weights, _ = resolve_model(config.model, None)
    with connect():  # a dead tracking server should stop the run now, not after the scoring
        folder = output_folder(weights, config.n_tables, config.seed)

    evidence = gather_evidence(weights, config.n_tables, config.seed, config.n_jobs)
    (folder / SCORES_FILE).write_bytes(evidence.to_parquet())
    page = evidence_page(evidence)
    (folder / PAGE_FILE).write_bytes(page.encode())

    findings = markdown.headlines(evidence)
    methods = overview(evidence.scores)
    shown = markdown.table(overview_grid(methods), gap="&emsp;")
    about = f"{shown}\n\nThe report is under Artifacts.\n\n{findings}"
    params = {**config.model_dump(), "weights_checksum": evidence.origin.weights_checksum, **evidence.origin.versions}
    with (
        connect() as client,
        tracked_run(client, "evidence", params, {"dagster_run": context.run.run_id}, about) as run,
    ):
        run.log_text(PAGE_FILE, page)
        run.log_text("methods.csv", methods.to_csv(index=False))
        run.log_metrics({f"{row.measure}/{row.method}": row.value for row in methods.itertuples()})
    return dg.MaterializeResult(
        metadata={
            "findings": dg.MetadataValue.md(findings),
            "report": dg.MetadataValue.url(run.url(PAGE_FILE)),
            "methods": dg.MetadataValue.md(shown),
            "mlflow_run": dg.MetadataValue.url(run.url()),
            "report_file": metadata.path(folder / PAGE_FILE),
            "table": metadata.path(folder / SCORES_FILE),
            "n_tables": evidence.n_tables,
            "plot": metadata.plot(error_figure(evidence)),
        }
    )
