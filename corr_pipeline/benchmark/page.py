"""The page of the ``benchmark_report`` asset."""

from dataclasses import asdict

from corr_pipeline.benchmark import claim, figures, text, truth_text
from corr_pipeline.benchmark.difficult import KINDS
from corr_pipeline.benchmark.losses import LOSSES
from corr_pipeline.benchmark.peers import PEERS
from corr_pipeline.benchmark.scores import EIGENVALUE_KINDS, GROUPINGS, LABELS, Benchmark
from corr_pipeline.reports.page import render


def _omissions(benchmark: Benchmark) -> list[str]:
    """Say which models and peers are missing from the page."""
    lines = []
    if "matrix" not in benchmark.kinds:
        lines.append("This experiment has no matrix model, so the pair network scored here is the shipped one.")
    if missing := [kind for kind in EIGENVALUE_KINDS if kind not in benchmark.kinds]:
        lines.append(f"This page leaves out the networks that were not trained: {', '.join(missing)}.")
    for name, peer in PEERS.items():
        if name not in set(benchmark.table.method):
            lines.append(f"{peer.label} is left out, since it needs a package: pip install {peer.package}.")
    return lines


def findings(benchmark: Benchmark) -> list[str]:
    """Return the sentences with which the page opens."""
    return [" ".join([claim.CLAIM, *claim.verdict(benchmark)]), *_on_matrices(benchmark)]


def _on_matrices(benchmark: Benchmark) -> list[str]:
    return [*truth_text.findings(benchmark), *truth_text.worst_kind(benchmark), *truth_text.coverage(benchmark)]


def benchmark_page(benchmark: Benchmark) -> str:
    """Return one self-contained HTML page, which opens with the findings and folds the rest."""
    table = benchmark.table
    examples = benchmark.examples
    totals = table[table.by == "all"].groupby(["cohort", "subset"])[["n_rows", "n_populations"]].first()
    return render(
        "benchmark/page.html",
        f"Benchmark of the models trained for N = {benchmark.experiment.n_features}",
        benchmark=benchmark,
        experiment=benchmark.experiment,
        config=asdict(benchmark.experiment),
        text=text,
        losses=LOSSES,
        networks={kind: LABELS[kind] for kind in EIGENVALUE_KINDS if kind in benchmark.kinds},
        omissions=_omissions(benchmark),
        truth_text=truth_text,
        claim=claim.CLAIM,
        verdict=claim.verdict(benchmark),
        findings=_on_matrices(benchmark),
        kinds={kind: description for kind, (_, description) in KINDS.items()},
        truth_groupings=GROUPINGS["truth"],
        against_truth=figures.against_truth(benchmark),
        coverage=figures.coverage(benchmark) if truth_text.coverage(benchmark) else None,
        totals=totals.to_dict("index"),
        figure_1=figures.noise_levels(examples["noise"]),
        figures_3_4=figures.estimates(examples["near_and_far"], ("sample", "rie", "plain")),
        figures_5_7=figures.paper_curves(benchmark),
        figure_8=figures.estimates(examples["gallery"], ("sample", "rie", "adjusted", "universal")),
        all_curves=figures.all_curves(benchmark),
    )
