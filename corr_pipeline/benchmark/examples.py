"""Single populations to draw, of the shapes in the paper's figures. They are simulated afresh, so no model saw them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.observe.sample import sample_of_rows
from corr_pipeline.estimators.base import Array, Estimator
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.simulation.families.paper import specified
from corr_pipeline.simulation.sampling import gaussian
from corr_pipeline.simulation.spectra import draw_spectrum

_GALLERY = ("exponential", "spiked", "slow_decay", "concave", "one_dominant", "near_singular")
_STREAM = 1000  # apart from every stream of the experiment's own data


class Example(NamedTuple):
    """A population's ascending spectrum, and each method's estimate of it from one sample."""

    shape: str
    n_samples: int
    spectrum: Array
    estimates: dict[str, Array]


def draw_examples(experiment: Experiment, estimators: Mapping[str, Estimator]) -> dict[str, list[Example]]:
    """Return those for the paper's figure 1, its figures 3 and 4, and its figure 8."""
    n = experiment.n_features

    def equivalent(n_samples: int) -> int:
        """The experiment's T with the q that ``n_samples`` has at N = 180."""
        return min(experiment.paper_n_samples, key=lambda t: abs(t - n_samples * n / 180))

    def draw(shape: str, *n_samples: int) -> list[Example]:
        rng = np.random.default_rng([experiment.seed, _STREAM, *shape.encode()])
        spectrum = draw_spectrum(rng, shape, n)
        population = specified(rng, spectrum)
        examples = []
        for t in n_samples:
            sample = sample_of_rows(standardise(gaussian(rng, population, t))[0])
            estimates = {name: estimate(sample).spectrum for name, estimate in estimators.items()}
            examples.append(Example(shape, t, spectrum, estimates))
        return examples

    return {
        "noise": [example for shape in ("exponential", "flat") for example in draw(shape, 10 * n, 2 * n, max(n, 3))],
        "near_and_far": draw("sketch", equivalent(190), equivalent(400)),
        "gallery": [example for shape in _GALLERY for example in draw(shape, equivalent(250))],
    }
