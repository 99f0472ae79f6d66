"""Score the shipped network against every baseline on the full preset's test populations: the model card's tables."""

from itertools import product

import numpy as np
import pandas as pd
from markets import markdown
from tqdm import tqdm

from corr_pipeline.cleaning.decomposition import decompose
from corr_pipeline.cleaning.observations import clean_observations
from corr_pipeline.estimators import METHODS
from corr_pipeline.experiment import rows
from corr_pipeline.experiment.config import experiment
from corr_pipeline.experiment.plan import plan
from corr_pipeline.simulation.families import FAMILIES

BASELINES = ["sample", "clip", "linear", "rie", "qis", "cv"]


def losses() -> pd.DataFrame:
    """Each population at each of its T, cleaned from the observations as a user would."""
    full, found = experiment("full"), []
    for batch in tqdm([b for b in plan(full) if (b.cohort, b.split) == ("wide", "test")], disable=None):
        populations = rows.records(rows.population_rows(full, rows.spec_rows(full, batch)))
        for population, n_samples in product(populations, batch.n_samples):
            data, spectrum = rows.observations(full, population, n_samples), population["spectrum"]
            oracle = decompose(data).variances(rows.unpack_matrix(population["matrix"], batch.n_features))
            family = batch.family + " (held out)" * FAMILIES[batch.family].held_out
            row = {"family": family, "N": batch.n_features, "N / T": batch.n_features / n_samples}
            for method in ["dae", *BASELINES]:
                cleaned = clean_observations(data, method)
                row[f"spectrum {method}"] = np.mean((cleaned.spectrum - spectrum) ** 2)
                row[f"matrix {method}"] = np.mean((cleaned.eigenvalues - oracle) ** 2 / oracle)
                if method == "dae":
                    row["covered"] = np.mean((cleaned.spectrum_low <= spectrum) & (spectrum <= cleaned.spectrum_high))
            found.append(row)
    return pd.DataFrame(found)


def summary(group: pd.DataFrame) -> dict[str, str]:
    """Ratios of total losses, each sample's divided by its noise level q / (1 + q) so that every q counts alike."""
    totals = group.filter(regex="^(spectrum|matrix) ").mul(1 + 1 / group["N / T"], axis=0).sum()
    cells = {"Samples": str(len(group))}
    for method in BASELINES:
        ratios = (totals[f"{loss} dae"] / totals[f"{loss} {method}"] for loss in ("matrix", "spectrum"))
        cells[METHODS[method].label] = " / ".join(f"{ratio:.2f}" for ratio in ratios)
    lost = np.mean(group["matrix dae"] > group["matrix qis"])
    return cells | {"Lost to QIS": f"{lost:.0%}", "Band": f"{group.covered.mean():.0%}"}


def main() -> None:
    table = losses()
    groups = {"all": table, **dict(list(table.groupby("family")))}
    for column, edges in (("N", [1, 10, 100, 2000]), ("N / T", [0, 0.1, 0.8, 1.25, 100])):
        for span, group in table.groupby(pd.cut(table[column], edges), observed=True):
            groups[f"{span.left:g} < {column} ≤ {span.right:g}"] = group
    print("The network's loss over each baseline's, as matrix / spectrum.\n")
    print(markdown(pd.DataFrame({name: summary(group) for name, group in groups.items()}).T, "Group"))


if __name__ == "__main__":
    main()
