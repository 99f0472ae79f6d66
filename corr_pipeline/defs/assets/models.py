"""The four models, the reference data that one may be tuned on, and the report that compares them."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import dagster as dg
import pyarrow as pa

from corr_pipeline.benchmark.difficult import KINDS
from corr_pipeline.defs import columns, metadata
from corr_pipeline.defs.assets.simulation import population_matrices, sample_spectra
from corr_pipeline.defs.instance import claim
from corr_pipeline.defs.resources import ExperimentResource, ReferenceResource
from corr_pipeline.experiment.config import DESCRIPTIONS
from corr_pipeline.experiment.reference.storage import SCHEMA, store_reference
from corr_pipeline.experiment.reference.tables import read_reference
from corr_pipeline.experiment.workers import one_thread

if TYPE_CHECKING:
    from corr_pipeline.tracking.publish import Published

_NOTES_SHOWN = 50
_RIVALS = {"shipped": "the shipped weights", "average_oracle": "the Average Oracle", "champion": "the last champion"}
_HOLDS = "On {}, it is not clearly worse than linear shrinkage, the shipped weights or the champion."
# The asset check that shows each of the gate's safeguards, and what it says.
_SAFEGUARDS = {kind: (f"holds_on_{kind.replace(' ', '_')}_data", _HOLDS.format(KINDS[kind][1])) for kind in KINDS}
_SAFEGUARDS["coverage"] = "intervals_cover", "Its intervals hold the truth about as often as they state, on new tables."


@dg.asset(group_name="reference", kinds={"parquet"}, metadata=columns.described(SCHEMA))
def reference_data(context: dg.AssetExecutionContext, reference: ReferenceResource) -> dg.MaterializeResult:
    """Optional: a copy of your own tables, on which `matrix_dae_model` is then tuned to clean data like yours."""
    if (tuning := reference.resolve()) is None:
        return dg.MaterializeResult(metadata={"status": "Nothing was stored: set `files` in the `reference` resource."})
    claim(context.instance, context.run)
    data = read_reference(tuning)
    return dg.MaterializeResult(
        data_version=dg.DataVersion(data.checksum),
        metadata={
            "file": metadata.path(store_reference(data, tuning)),
            "checksum": data.checksum,
            "n_tables": len(data.tables),
            "n_rows": data.n_rows,
            "n_features": data.n_features,
            "notes": dg.MetadataValue.json(data.notes[:_NOTES_SHOWN]),
        },
    )


def _model(kind: str, baseline: str, deps: list[dg.AssetsDefinition]) -> dg.AssetsDefinition:
    name = f"{kind}_dae_model"
    safeguards = _SAFEGUARDS if kind in ("universal", "matrix") else {}
    reported = {"beats_baseline": f"On new samples it clearly beats {baseline}.", **dict(safeguards.values())}

    @dg.asset(
        name=name,
        description=f"{DESCRIPTIONS[kind]} Each training is registered in MLflow, as `{kind}-dae-n180` for 180 series. "
        "It is put to use, as the champion, only if it beats its rivals on new samples.",
        deps=deps,
        group_name="models",
        kinds={"pytorch", "mlflow"},
        check_specs=metadata.check_specs(name, {"is_finite": "Its weights and losses are finite."}, blocking=True)
        + metadata.check_specs(name, reported),
    )
    def model(
        context: dg.AssetExecutionContext, experiment: ExperimentResource, reference: ReferenceResource
    ) -> dg.MaterializeResult:
        from corr_pipeline.defs.figures import loss_curves
        from corr_pipeline.tracking.publish import train_and_register

        tuning = reference.resolve() if kind == "matrix" else None
        result = train_and_register(kind, experiment.store(), {"dagster_run": context.run.run_id}, tuning)
        return dg.MaterializeResult(
            metadata={
                "model": result.version.uri,
                "champion": result.verdict.promoted,
                "verdict": result.verdict.reason,
                **({"findings": "\n".join(_gains(result))} if tuning and result.verdict.scores else {}),
                "mlflow_run": dg.MetadataValue.url(result.run.url()),
                "weights": metadata.path(result.file),
                "n_weights": sum(tensor.size for tensor in result.trained.weights.tensors.values()),
                **{f"test_{measure}": value for measure, value in result.scores.items()},
                "plot": metadata.plot(loss_curves(result.trained.history)),
            },
            check_results=list(_checks(result, safeguards)),
        )

    return model


def _checks(result: "Published", safeguards: dict[str, tuple[str, str]]) -> Iterator[dg.AssetCheckResult]:
    """A loser only gets warnings. The gate has already refused it, and the report should still say how it lost."""
    verdict = result.verdict
    warning = partial(dg.AssetCheckResult, severity=dg.AssetCheckSeverity.WARN)
    yield metadata.check("is_finite", [] if verdict.scores else ["Training diverged; the champion is unchanged."])
    scores = {f"{verdict.measure}_{who}": loss for who, loss in verdict.scores.items()}
    yield warning(check_name="beats_baseline", passed=verdict.beats_baseline, metadata=scores)
    for subject, (name, _) in safeguards.items():
        found = verdict.safeguards.get(subject)
        faults = " ".join(f"It {fault}." for fault in (found.faults if found else ["is not finite"])) or None
        figures = {figure: round(value, 3) for figure, value in found.figures.items()} if found else {}
        yield warning(check_name=name, passed=not faults, description=faults, metadata=figures)


def _gains(result: "Published") -> Iterator[str]:
    """Say what a tuning on reference data gained over each rival."""
    from corr_pipeline.tracking.gate.decision import CONFIDENCE

    splits = result.splits
    assert splits
    yield (
        f"Gain in held-out log-likelihood per row and series, with its {CONFIDENCE:.0%} interval, on windows of "
        f"{splits.window} rows from the last {'tables' if splits.by == 'table' else 'rows'} of the reference data:"
    )
    for role, name in (_RIVALS | {"baseline": "the best baseline"}).items():
        if met := result.verdict.comparisons.get(role):
            yield f"  over {name}: {met.gain:+.4f} ({met.low:+.4f} to {met.high:+.4f})"


_SHIPPED_TOO = "the baselines and shipped weights"
adjusted_dae_model = _model("adjusted", "the best baseline", [sample_spectra])
plain_dae_model = _model("plain", "the best baseline, at the number of rows that it was trained for", [sample_spectra])
universal_dae_model = _model("universal", _SHIPPED_TOO, [sample_spectra])
matrix_dae_model = _model("matrix", _SHIPPED_TOO, [population_matrices, universal_dae_model, reference_data])
MODELS = [adjusted_dae_model, plain_dae_model, universal_dae_model, matrix_dae_model]


@dg.asset(deps=MODELS, group_name="models", kinds={"parquet", "mlflow"})
def benchmark_report(context: dg.AssetExecutionContext, experiment: ExperimentResource) -> dg.MaterializeResult:
    """Shows which method cleans best: every trained network and classical baseline, on simulated data that none saw.

    It gives one HTML page, and its figures as a Parquet table.
    """
    from corr_pipeline.benchmark.page import benchmark_page, findings
    from corr_pipeline.benchmark.scores import benchmark
    from corr_pipeline.defs.figures import benchmark_summary
    from corr_pipeline.tracking.comparison import as_markdown, methods_table
    from corr_pipeline.tracking.connection import connect
    from corr_pipeline.tracking.runs import parameters, tracked_run

    store = experiment.store()
    with one_thread():
        result = benchmark(store.experiment, store.sample_rows, store.population_rows, store.trained_networks())
    page = benchmark_page(result)
    store.write_benchmark(pa.Table.from_pandas(result.table, preserve_index=False), page)
    found = "\n".join(f"- {sentence}" for sentence in findings(result))
    name = f"benchmark-n{store.experiment.n_features}"
    tags = {"dagster_run": context.run.run_id}
    methods = methods_table(result)
    about = f"{as_markdown(methods)}\n\nThe benchmark's report is under Artifacts. Its findings:\n\n{found}"
    with connect() as client, tracked_run(client, name, parameters(store.experiment), tags, about) as run:
        run.log_text(store.report.name, page)
        run.log_text("methods.csv", methods.to_csv())
    return dg.MaterializeResult(
        metadata={
            "findings": dg.MetadataValue.md(found),
            "report": dg.MetadataValue.url(run.url(store.report.name)),
            "methods": dg.MetadataValue.md(as_markdown(methods)),
            "mlflow_run": dg.MetadataValue.url(run.url()),
            "report_file": metadata.path(store.report),
            "table": metadata.path(store.benchmark),
            "n_rows": len(result.table),
            "plot": metadata.plot(benchmark_summary(result)),
        }
    )
