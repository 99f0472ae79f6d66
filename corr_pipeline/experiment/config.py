"""An experiment: one typed config that decides the data and the training."""

import hashlib
import json
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from corr_pipeline.errors import CorrPipelineError

# fmt: off
T_GRID = (
    3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 18, 21, 24, 27, 30, 33, 37, 42, 46, 50, 56, 63, 70, 80, 90, 100, 110, 126,
    140, 150, 160, 170, *range(180, 401, 10), 450, 504, 560, 630, 700, 756, 850, 930, 1008, 1100, 1260, 1400, 1600,
    1800, 2016, 2520, 3780, 5040, 10080, 20160,
)
_ALL_SIZES = (
    2, 3, 4, 5, 6, 8, 10, 13, 15, 17, 20, 23, 26, 29, 32, 36, 41, 45, 49, 55, 62, 69, 75, 80, 89, 95, 99, 104, 110, 118,
    125, 132, 139, 150, 159, 169, 179, 188, 199, 220, 249, 280, 319, 399, 503, 700, 1000, 1500,
)
# fmt: on
LARGEST_SIZE = 2000
# The kinds of model that an experiment trains.
DESCRIPTIONS = {
    "adjusted": (
        "Reproduces the denoising autoencoder of Hayou's paper. It cleans the eigenvalues of a correlation matrix for "
        "one fixed number of series (N), and is told how noisy they are: the number of series per row (q)."
    ),
    "plain": (
        "Shows what the adjusted model gains from being told the noise level. It is the same network without that "
        "input, trained for one number of series (N) and one number of rows (T)."
    ),
    "universal": (
        "Cleans the eigenvalues of a correlation matrix for any number of series (N) and any number of rows (T). "
        "It keeps the sample's eigenvectors."
    ),
    "matrix": (
        "Cleans a whole correlation matrix, as the library does by default. The universal model cleans the "
        "eigenvalues, and a second network then corrects the correlation of each pair of series."
    ),
}


@dataclass(frozen=True)
class Experiment:
    """The counts of populations are for training; validation and test sets come on top of them."""

    seed: int = 0
    n_features: int = 180  # N: the size of the paper's networks
    sizes: tuple[int, ...] = (20, 60, 120)  # further sizes for the universal network
    paper_populations: int = 1200  # the paper's families at size N, Gaussian
    wide_populations: int = 480  # every size and noise model; as many again are of the structured families
    market_populations: int = 0  # drifting markets, for the forecast network
    test_populations: int = 160  # for each of those cohorts that is in use; validation gets half as many
    samples_per_population: int = 8  # values of T for each; the paper's test populations get the whole range
    paper_steps: int = 3000
    universal_steps: int = 100
    forecast_steps: int = 0
    start_from_shipped: bool = True
    refinement_steps: int = 0
    matrix_steps: int = 30

    def __post_init__(self) -> None:
        object.__setattr__(self, "sizes", tuple(self.sizes))
        least = dict.fromkeys(("seed", "market_populations", "forecast_steps", "refinement_steps"), 0)
        least |= {"n_features": 2, "test_populations": 4}
        for field in fields(self):
            value, bound = getattr(self, field.name), least.get(field.name, 1)
            if field.type is int and (not isinstance(value, int) or value < bound):
                raise CorrPipelineError(f"{field.name} must be a whole number of at least {bound}, not {value!r}.")
        for size in (self.n_features, *self.sizes):
            if not isinstance(size, int) or not 2 <= size <= LARGEST_SIZE:
                raise CorrPipelineError(
                    f"n_features and sizes must be from 2 to {LARGEST_SIZE}, not {size!r}. "
                    "The shipped network cleans larger matrices without any training."
                )
        if self.forecast_steps and not self.market_populations:
            raise CorrPipelineError("forecast_steps needs data: set market_populations, or set forecast_steps to 0.")

    @property
    def paper_n_samples(self) -> tuple[int, ...]:
        """The paper's range of T, 180 to 400 at N = 180, scaled to this N."""
        return tuple(t for t in T_GRID if max(self.n_features, 3) <= t <= self.n_features * 400 / 180)

    @property
    def plain_n_samples(self) -> int:
        """The one T at which the plain network is trained: q = 0.9."""
        return min(self.paper_n_samples, key=lambda t: abs(t - self.n_features / 0.9))

    def data_config(self) -> dict[str, Any]:
        """The fields that decide the data, and not the training alone, as JSON would give them back."""
        config = {**asdict(self), "sizes": list(self.sizes)}
        return {name: value for name, value in config.items() if not name.endswith(("_steps", "start_from_shipped"))}

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.data_config(), sort_keys=True).encode()).hexdigest()[:12]


PRESETS = {
    "ci": Experiment(
        n_features=20,
        sizes=(10,),
        paper_populations=240,
        wide_populations=48,
        test_populations=32,
        samples_per_population=4,
        paper_steps=600,
        universal_steps=10,
        matrix_steps=4,
    ),
    "default": Experiment(),
    "full": Experiment(
        seed=7,
        sizes=_ALL_SIZES,
        paper_populations=1500,
        wide_populations=30_000,
        market_populations=4000,
        test_populations=600,
        samples_per_population=5,
        paper_steps=12_000,
        universal_steps=27_000,
        forecast_steps=5000,
        start_from_shipped=False,
        refinement_steps=7000,
        matrix_steps=28_000,
    ),
}


def experiment(preset: str = "default", **overrides: Any) -> Experiment:
    """A preset, with any field that is given and not None replaced."""
    if preset not in PRESETS:
        raise CorrPipelineError(f"Unknown preset {preset!r}. Choose from: {', '.join(PRESETS)}.")
    known = [field.name for field in fields(Experiment)]
    if unknown := sorted(set(overrides) - set(known)):
        raise CorrPipelineError(f"Unknown setting {unknown[0]!r}. Choose from: {', '.join(known)}.")
    return replace(PRESETS[preset], **{name: value for name, value in overrides.items() if value is not None})
