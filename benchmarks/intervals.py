"""How often the intervals hold the truth, and how many of the links are false, on simulated tables.

python benchmarks/intervals.py
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, stats
from scoring import parser_for, print_table
from sklearn.covariance import graphical_lasso
from sklearn.exceptions import ConvergenceWarning

from corr_pipeline.api import clean_matrix_quietly, clean_quietly
from corr_pipeline.experiment.training_data.intervals import partials
from corr_pipeline.simulation import incomplete
from corr_pipeline.simulation.families import FAMILIES
from corr_pipeline.simulation.families.structured import graphs
from corr_pipeline.simulation.processes import draw_rows
from corr_pipeline.simulation.sampling import gaussian

FIELDS = ("stocks", "questionnaires", "genes", "brains", "images", "undirected_graphs")
SIMULATED = {  # process, N, T, and what is cleaned
    "Gaussian rows": ("gaussian", 40, 100, "rows"),
    "Heavy tails": ("student", 40, 100, "rows"),
    "Discrete values": ("discrete", 40, 100, "rows"),
    "Memory": ("persistent", 40, 300, "rows"),
    "Gaps": ("gaussian", 40, 100, "gaps"),
    "A matrix alone": ("gaussian", 40, 100, "matrix"),
    "Few series": ("gaussian", 5, 100, "rows"),
}
ROWS = {
    "Gaussian, 60 rows": lambda rng, truth: gaussian(rng, truth, 60),
    "Gaussian, 250 rows": lambda rng, truth: gaussian(rng, truth, 250),
    "Student's t(5), 250 rows": lambda rng, truth: gaussian(rng, truth, 250) / rng.chisquare(5, (250, 1)) ** 0.5,
    "AR(1) of 0.6, 250 rows": lambda rng, truth: signal.lfilter([1], [1, -0.6], gaussian(rng, truth, 280), 0)[30:],
}


def upper(matrix):
    return matrix[np.triu_indices(len(matrix), 1)]


def scores(cleaned, truth):
    """Coverage at 90%, and the width beside Fisher's interval, which is told the effective number of rows."""
    truth = truth[np.ix_(cleaned.kept, cleaned.kept)]
    true, (low, high) = upper(truth), map(upper, cleaned.interval())
    held, centre = (low <= true) & (true <= high), np.arctanh(upper(cleaned.sample_correlation) * (1 - 1e-9))
    ends = [np.tanh(centre + z / max(cleaned.effective_n_samples - 3, 1) ** 0.5) for z in (-1.645, 1.645)]
    found = {"all": held.mean(), "strongest 3%": held[np.abs(true) >= np.quantile(np.abs(true), 0.97)].mean()}
    found["partial"] = np.nan
    if np.linalg.eigvalsh(truth)[0] > 1e-3:
        below, above = map(upper, cleaned.interval(partial=True))
        found["partial"] = np.mean((below <= upper(partials(truth))) & (upper(partials(truth)) <= above))
    found["Fisher's"] = np.mean((ends[0] <= true) & (true <= ends[1]))
    return found | {"width": np.mean(high - low) / np.mean(ends[1] - ends[0])}


def simulated(rng, clean, clean_matrix, field, process, n_features, n_samples, form):
    rows, truth = draw_rows(rng, process, FAMILIES[field].generate(rng, n_features), n_samples)
    if form == "matrix":
        return scores(clean_matrix(np.corrcoef(rows.T), n_samples), truth)
    return scores(clean(incomplete.with_gaps(rng, rows) if form == "gaps" else rows), truth)


def t_test(rows):
    dof, r = len(rows) - rows.shape[1], upper(partials(np.corrcoef(rows.T)))
    return stats.false_discovery_control(2 * stats.t.sf(np.abs(r) * np.sqrt(dof / (1 - r * r)), dof)) <= 0.05


def ebic_lasso(rows, gamma=0.5):
    """The graphical lasso at the penalty of least extended BIC (Foygel and Drton 2010)."""
    (n_samples, n_features), sample, fits = rows.shape, np.corrcoef(rows.T), []
    for penalty in np.abs(upper(sample)).max() * np.geomspace(1, 0.05, 15):
        try:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                precision = graphical_lasso(sample, penalty, tol=1e-3, max_iter=30)[1]
        except FloatingPointError:
            break
        links, cost = upper(precision) != 0, np.log(n_samples) + 4 * gamma * np.log(n_features)
        misfit = n_samples * (np.vdot(sample, precision) - np.linalg.slogdet(precision)[1])
        fits.append((misfit + cost * links.sum(), links))
    return min(fits, key=lambda fit: fit[0])[1]


def links(rng, clean, draw, n_features=30):
    truth = graphs.undirected(rng, n_features)
    rows, linked, ours = draw(rng, truth), np.abs(upper(partials(truth))) > 1e-8, np.zeros_like(truth, dtype=bool)
    listed = clean(rows).edges()
    ours[listed["first"], listed["second"]] = True
    found = {}
    for name, chosen in {"edges": upper(ours), "t test": t_test(rows), "EBIC lasso": ebic_lasso(rows)}.items():
        found[f"{name}: false"] = np.sum(chosen & ~linked) / max(chosen.sum(), 1)
        found[f"{name}: found"] = np.sum(chosen & linked) / max(linked.sum(), 1)
    return found


def show(title, corner, results):
    means = {name: pd.DataFrame(each).mean() for name, each in results.items() if each}
    print_table(title, corner, {name: mean.map("{:.2f}".format).to_dict() for name, mean in means.items()})


def main(arguments=None):
    parser = parser_for(__doc__)
    parser.add_argument("--draws", type=int, default=5, help="of each simulated field")
    parser.add_argument("--graphs", type=int, default=20, help="for each kind of rows")
    parser.add_argument("--wide", action="store_true", help="add 1,000 series of 250 rows, once for each field")
    args, rng = parser.parse_args(arguments), np.random.default_rng(0)
    clean, clean_matrix = partial(clean_quietly, model=args.model), partial(clean_matrix_quietly, model=args.model)
    results = {}
    for name, setting in SIMULATED.items():
        results[name] = [simulated(rng, clean, clean_matrix, field, *setting) for field in FIELDS * args.draws]
    results["Wide"] = [simulated(rng, clean, None, field, "student", 1000, 250, "rows") for field in FIELDS * args.wide]
    show("The share of pairs that a 90% interval covers, and its width over Fisher's.", "Data", results)
    results = {name: [links(rng, clean, draw) for _ in range(args.graphs)] for name, draw in ROWS.items()}
    show("The share of the listed links that are false, and of the true links that are found.", "Rows", results)


if __name__ == "__main__":
    main()
