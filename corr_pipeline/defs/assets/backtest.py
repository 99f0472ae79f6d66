"""The backtest of a user's own panel."""

import dagster as dg
from pydantic import Field

from corr_pipeline.api import resolve_model
from corr_pipeline.defs import metadata
from corr_pipeline.defs.inbox.cleaning import file_digest
from corr_pipeline.defs.instance import claim
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.home import data_root, home
from corr_pipeline.experiment.location import Location
from corr_pipeline.finance.backtest.walk import backtest
from corr_pipeline.reports.advice import without_folders
from corr_pipeline.tables import load


class BacktestConfig(dg.Config):
    """The options of ``corr-pipeline backtest``."""

    file: str | None = Field(default=None, description="Prices or returns, from the state folder. Without it, no run.")
    kind: str = Field(default="auto", description="auto, prices or returns.")
    window: int = Field(default=250, description="Rows behind each estimate.")
    hold: int = Field(default=21, description="Rows for which each portfolio is held.")
    methods: list[str] | None = Field(default=None, description="By default, all.")
    model: str | None = Field(default=None, description="A weights file or MLflow URI; by default the shipped weights.")
    max_assets: int | None = Field(default=None, description="Hold at most so many, drawn at random.")
    min_coverage: float = Field(default=1.0, description="Share of its window in which an asset must be observed.")
    long_only: bool = Field(default=False, description="Hold no short position.")
    cost: float = Field(default=0.0, description="Return lost on each weight traded: 0.001 is ten basis points.")
    seed: int = Field(default=0, description="For the random draws and the bootstrap.")


@dg.asset(group_name="markets", kinds={"mlflow"})
def market_backtest(context: dg.AssetExecutionContext, config: BacktestConfig) -> dg.MaterializeResult:
    """Optional: shows which method would have given the least volatile portfolio on your own history of prices.

    Each method's minimum-variance portfolio is walked forward through the `file` that this asset's config names.
    """
    if config.file is None:
        return dg.MaterializeResult(metadata={"status": "Nothing was run: set `file` in this asset's config."})

    from corr_pipeline.finance.backtest.page import backtest_page
    from corr_pipeline.tracking.connection import connect
    from corr_pipeline.tracking.runs import tracked_run

    claim(context.instance, context.run)
    file = home() / config.file
    loaded = load(file, kind=config.kind)
    if loaded.kind == "matrix":
        raise CorrPipelineError(f"{file} holds a matrix. A backtest needs prices or returns, a row for each date.")
    n_series = loaded.table.shape[1]
    weights, notes = resolve_model(config.model, min(n_series, config.max_assets or n_series))
    params = {**config.model_dump(), "file_sha256": file_digest(file)}
    tags = {"dagster_run": context.run.run_id}
    about = "A backtest of minimum-variance portfolios. Its report is under Artifacts."
    with connect() as client, tracked_run(client, "market-backtest", params, tags, about) as run:
        settings = config.model_dump(exclude={"file", "kind", "model"})
        result = backtest(loaded.table, weights=weights, **settings)
        result.notes[:] = dict.fromkeys([without_folders(loaded.summary), *loaded.notes, *notes, *result.notes])
        files = {"backtest.html": backtest_page(result, file.name), "backtest.json": result.to_json()}
        for name, text in files.items():
            run.log_text(name, text)
        ends = {"value": "", "difference": "_difference", "low": "_low", "high": "_high"}
        rows = result.table.to_dict("records")
        run.log_metrics({f"{row['method']}/{row['measure']}{ends[part]}": row[part] for row in rows for part in ends})
        run.log_metrics({f"{row.method}/bias_{row.portfolio}": row.value for row in result.bias.itertuples()})
    folder = Location.from_url(data_root()) / "backtests" / file.name
    for name, text in files.items():
        (folder / name).write_bytes(text.encode())
    volatility = result.table[result.table.measure == "volatility"].dropna(subset="value")
    return dg.MaterializeResult(
        metadata={
            "report": dg.MetadataValue.url(run.url("backtest.html")),
            "mlflow_run": dg.MetadataValue.url(run.url()),
            "folder": metadata.path(folder),
            "n_periods": len(result.n_assets),
            **{f"volatility_{row.method}": float(row.value) for row in volatility.itertuples()},
        }
    )
