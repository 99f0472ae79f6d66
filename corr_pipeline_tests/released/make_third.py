"""Write the files named third.* beside this one. Run it with the package of the third release, 0.3.0, on the path."""

import lzma
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import corr_pipeline as cp

HERE = Path(__file__).parent
SHOWN = 30  # series of each matrix that are stored
PICKLED = ("labelled", "gaps", "forecast", "matrix", "polychoric", "prior", "wide")


def rows(rng, n_samples, n_features):
    sectors = rng.standard_normal((n_samples, 4))[:, np.arange(n_features) % 4]
    return rng.standard_normal((n_samples, n_features)) + 0.7 * sectors + 0.6 * rng.standard_normal((n_samples, 1))


def inputs():
    """A spread of simulated inputs, each with the function and the options that clean it."""
    rng = np.random.default_rng(3)
    plain = rows(rng, 80, 14)
    heavy = rows(rng, 90, 14) * rng.lognormal(0, 0.6, (90, 1))
    answers = rows(rng, 120, 10).round().clip(-2, 2)
    prior = np.corrcoef(rows(rng, 400, 14).T)
    tables = {
        "gaussian": plain,
        "labelled": pd.DataFrame(plain).add_prefix("s").assign(flat=1.0),
        "few rows": rows(rng, 14, 22),
        "small": rows(rng, 40, 4),
        "heavy tails": heavy,
        "answers": answers,
        "gaps": np.where(rng.random(heavy.shape) < 0.1, np.nan, heavy),
        "memory": signal.lfilter([1], [1, -0.7], rows(rng, 150, 14), axis=0),
        "relation": plain - plain.mean(axis=1, keepdims=True),
        "index": np.c_[plain, plain.mean(axis=1) + 0.02 * rng.standard_normal(80)],
        "wide": rows(rng, 12, 620),
    }
    found = {name: (cp.clean, table, {}) for name, table in tables.items()}
    found["keep"] = cp.clean, heavy, {"eigenvectors": "keep"}
    found["qis"] = cp.clean, heavy, {"method": "qis"}
    found["weights"] = cp.clean, plain, {"sample_weight": rng.uniform(0.5, 2, 80)}
    found["confounds"] = cp.clean, plain, {"confounds": rng.standard_normal((80, 3))}
    found["prior"] = cp.clean, plain, {"prior": prior}
    found["normal scores"] = cp.clean, np.exp(plain), {"measure": "normal_scores"}
    found["polychoric"] = cp.clean, answers, {"measure": "polychoric"}
    found["polychoric prior"] = cp.clean, answers, {"measure": "polychoric", "prior": prior[:10, :10]}
    found["forecast"] = cp.clean, heavy / 100, {"forecast": True}
    found["forecast index"] = cp.clean, tables["index"] / 100, {"forecast": True, "horizon": 5}
    found["matrix"] = cp.clean_matrix, np.cov(plain.T).round(2), {"n_samples": 80}
    return found


def subjects():
    rng = np.random.default_rng(4)
    return [rows(rng, 40, 6) for _ in range(6)]


def shown(result):
    """What is stored of a result's matrices."""
    return {
        "correlation": np.asarray(result.correlation)[:SHOWN, :SHOWN],
        "sample_correlation": np.asarray(result.sample_correlation)[:SHOWN, :SHOWN],
        "scale": result.scale[:SHOWN],
        "eigenvalues": result.eigenvalues[-SHOWN:],
        "counts": np.array([result.n_samples, result.effective_n_samples, result.n_factors, result.prior_share]),
    }


def small_model():
    """All five networks, with few and random weights."""
    from make_second import small_model

    from corr_pipeline.estimators.weights import shipped_weights

    rng, shipped, tensors = np.random.default_rng(1), shipped_weights(), {}
    for kind in ("marginal", "partial"):
        sizes = [len(shipped.network("intervals")[f"{kind}.0"]), 4, 4, 11]
        for layer in range(3):
            tensors[f"{kind}.{layer}"] = (0.15 * rng.standard_normal(sizes[layer : layer + 2])).astype(np.float32)
            tensors[f"{kind}.{layer}.bias"] = np.zeros(sizes[layer + 1], dtype=np.float32)
    model = small_model().with_network("intervals", shipped.info["architectures"]["intervals"], tensors)
    return replace(model, info={**model.info, "recipe": shipped.info["recipe"]})


def main():
    model = small_model()
    (HERE / "third.safetensors").write_bytes(model.to_bytes())
    expected, objects = {}, {}
    for name, (clean, data, options) in inputs().items():
        options = options | {"model": None if "method" in options else model}
        result = clean(data, **options)
        expected |= {f"{name}/{key}": array.astype(np.float32) for key, array in shown(result).items()}
        expected[f"{name}/stages"] = np.array(result.stages)
        if name == "gaussian":
            expected["gaussian/interval"] = np.array(result.interval(0.9), dtype=np.float32)
        if name in PICKLED:
            objects[name] = clean(data, **options)  # afresh, so that it holds no cached matrix
    objects["cohort"] = cp.clean_groups(subjects(), model=model)
    objects["connectivity"] = cp.CohortConnectivity("tangent", model=model).fit(subjects())
    objects["estimator"] = cp.DenoisedCovariance(model=model).fit(subjects()[0])
    objects["spectrum"] = cp.clean_spectrum([0.4, 0.9, 1.7], 30, model=model, effective_n_samples=20)
    (HERE / "third.pickle.xz").write_bytes(lzma.compress(pickle.dumps(objects)))
    expected["cohort/first"] = objects["cohort"][0].correlation
    expected["cohort/common"] = objects["cohort"].common.correlation
    expected["cohort/difference"] = objects["cohort"].compare([0, 1, 2], [3, 4, 5], fdr=1)["difference"].sort_values()
    expected["connectivity/features"] = objects["connectivity"].transform(subjects()[:2])
    expected["spectrum/spectrum"] = objects["spectrum"].spectrum
    np.savez_compressed(HERE / "third.npz", **expected)


if __name__ == "__main__":
    main()
