"""From the attributes that release 0.3.0 pickled for cohorts to today's."""

from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.groups.dispersion import Dispersion
from corr_pipeline.groups.layout import Layout

State = dict[str, Any]

_KEPT_OF_GROUP = ("columns", "scale", "n_samples", "effective_n_samples", "correlation", "variance", "top_variance")


def group_state(old: State) -> State:
    """It knew each pair's rows only where there were gaps, and the tails only through the variances."""
    correlation = old["correlation"]
    raw, pair_rows = old["pairwise"] or (correlation, np.full_like(correlation, old["effective_n_samples"]))
    gaussian_variance = np.maximum((1 - correlation**2) ** 2, 1e-12) / old["effective_n_samples"]
    new = {"raw": raw, "pair_rows": pair_rows, "tails": old["variance"] / gaussian_variance, "caveats": ()}
    return {name: old[name] for name in _KEPT_OF_GROUP} | new


def cohort_state(old: State) -> State:
    return {
        "groups": old["groups"],
        "choices": old["choices"],
        "layout": Layout(old["names"], None if old["_shape"] == "labels" else old["_shape"]),
        "dispersion": Dispersion(old["distances"], old["spread"], tuple(old["odd"])),
    }


def result_state(old: State) -> State:
    return {
        "_results": old["_results"],
        "_cohort": old["_cohort"],
        "_common": old["common"],
        "_notes": tuple(old["notes"]),
        "_dropped": old["dropped"],
    }


def connectivity_state(old: State) -> State:
    """Keep that release's treatment of rows and variances: a stored classifier was trained on such features."""
    state = old | {"standardize": True, "row_order": "time", "variances": "keep", "robust": False}
    if "_cohort" in old:
        state["_regions"] = list(old["_regions"])
        state["outliers_"] = pd.DataFrame(columns=["group", "row", "series", "value", "expected"])
    return state
