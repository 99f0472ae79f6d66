"""The recipes of weights formats 1 to 3, which stored a part of their constants or none.

These values are those of the releases, and must not follow the defaults in ``corr_pipeline.recipe``.
"""

from copy import deepcopy
from typing import Any

_THIRD: dict[str, Any] = {
    "stages": ["pairs", "relations", "trust", "prior"],
    "memory": {
        "method": "cosine",
        "bandwidths": [0.03, 0.1, 0.3, 1.0],
        "evidence": 6.0,
        "largest_miss": 30.0,
        "least_inflation": 1.1,
        "fewest_rows": 12,
        "held_step": 0.01,
    },
    "tails": {"tested": True, "leading_modes": 3, "length_errors": 3.5, "kurtosis_errors": 4.0},
    "hedge": {"share": 0.3, "small": 12, "large": 20, "null_space": 0.85, "keeps_dominant_mode": False},
    "pairs": {
        "settled": 0.0,
        "sets_relations_aside": True,
        "familiar_rows": 8000,
        "familiar_rows_per_series": 30,
        "largest_correction": 1.0,
        "seam": 0,
        "plausible_margin": 3.0,
        "top_mode_drift": 1.5,
    },
    "relations": {"clear_gap": 20.0, "overfit_power": 2.0, "fade_power": 1.0},
    "trust": {"unseen_variance": 4.0},
    "preparation": {
        "half_life": 100.0,
        "half_life_per_series": 0.5,
        "damping": 0.35,
        "clip": 3.0,
        "volatility_half_life": 15.0,
        "volatility_share": 0.35,
        "recent_share": 0.2,
    },
}
# What formats 1 and 2 imply, as format 3 would have stored it.
_IMPLIED: dict[int, dict[str, Any]] = {
    1: {
        "stages": ["pairs"],
        "memory": "lags",
        "preparation": {"damping": 0.5, "clip": 4, "volatility_share": 0.5, "recent_share": 0},
    },
    2: {"stages": ["pairs"], "memory": "lags"},
}


def upgraded(info: dict[str, Any], version: int | None = None) -> dict[str, Any]:
    """Return the ``info`` of old weights, with their recipe written out in full.

    Pickled weights state no ``version``. Those of the first release had no refinement network.
    """
    if version is None or version == 3:
        version = 2 if "refinement" in info.get("architectures", ()) else 1
    stored = info.get("recipe", version)
    if isinstance(stored, int):
        stored = _IMPLIED[stored]
    recipe = deepcopy(_THIRD)
    recipe["stages"] = [*(name for name in stored["stages"] if name != "prior"), "prior"]
    recipe["memory"]["method"] = stored["memory"]
    recipe["tails"]["tested"] = stored.get("reads_tails", True)
    recipe["preparation"] |= stored.get("preparation", {})
    for group in ("pairs", "trust"):
        recipe[group] |= {name: stored[name] for name in recipe[group] if name in stored}
    return {**info, "recipe": recipe}
