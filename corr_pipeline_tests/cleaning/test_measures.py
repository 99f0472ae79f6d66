import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import corr_pipeline as cp
from corr_pipeline.api import clean_quietly

CHAIN = 0.7 ** np.abs(np.subtract.outer(np.arange(16), np.arange(16)))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def latent(rng, n_samples):
    return rng.multivariate_normal(np.zeros(16), CHAIN, n_samples)


def raw(data, measure="polychoric", **options):
    return clean_quietly(data, measure=measure, method="sample", **options).sample_correlation


def rows_of(table):
    return np.argwhere(np.ones_like(table)).repeat(np.ravel(table), axis=0)


def error(matrix):
    return np.sqrt(np.mean((matrix - CHAIN) ** 2))


# As the examples of the R package psych (help page "tetrachoric") quote them: Olsson (1979), Mplus, and Kirk (1973).
@pytest.mark.parametrize(
    ("table", "published"),
    [
        ([[13, 6, 0], [69, 113, 22], [41, 132, 104]], 0.49),
        ([[61661, 85], [1610, 20]], 0.35),
        ([[11503, 38497], [38497, 11503]], -0.75),
        ([[14500, 1365], [1365, 82769]], 0.99),
    ],
)
def test_published_polychoric_values(table, published, rng):
    assert raw(rng.permutation(rows_of(table)))[0, 1] == pytest.approx(published, abs=0.005)


def test_the_likelihood_is_that_of_a_naive_fit(rng):
    z = latent(rng, 200)
    items = np.c_[z[:, 0] > 0.8, np.digitize(z[:, 1], [-1, 0, 0.4]), np.digitize(-z[:, 2], [0, 1.2])]
    ours = raw(items)
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        counts = stats.contingency.crosstab(items[:, i], items[:, j]).count
        cuts = [stats.norm.ppf(np.r_[0, counts.sum(axis).cumsum()] / 200).clip(-8, 8) for axis in (1, 0)]
        corners = np.stack(np.meshgrid(*cuts, indexing="ij"), axis=-1)

        def loss(rho, corners=corners, counts=counts):
            below = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(corners)
            return -np.sum(counts * np.log(np.diff(np.diff(below, axis=0), axis=1).clip(1e-300)))

        assert ours[i, j] == pytest.approx(optimize.minimize_scalar(loss, bounds=(-0.95, 0.95)).x, abs=1e-3)


def test_an_empty_cell_of_rare_answers_is_no_perfect_correlation(rng):
    assert abs(raw(rng.permutation(rows_of([[180, 10], [10, 0]])))[0, 1]) < 0.25


def test_whole_weights_act_as_repeated_rows(rng):
    items, weights = np.digitize(latent(rng, 100), [-0.5, 0.6]), rng.integers(1, 4, 100)
    np.testing.assert_allclose(raw(items, sample_weight=weights), raw(items.repeat(weights, axis=0)), atol=1e-3)
    skewed = np.exp(latent(rng, 100))
    weighted, repeated = raw(skewed, "normal_scores", sample_weight=weights), skewed.repeat(weights, axis=0)
    np.testing.assert_allclose(weighted, raw(repeated, "normal_scores"), atol=0.01)


@pytest.mark.parametrize(
    ("cuts", "n_samples", "gaps"), [([0.5], 300, 0), ([0.3, 1, 1.7], 150, 0.15), ([-1, 0, 1], 14, 0)]
)
def test_cleaning_beats_the_polychoric_matrix_and_is_definite(cuts, n_samples, gaps, rng):
    items = np.where(rng.random((n_samples, 16)) < gaps, np.nan, np.digitize(latent(rng, n_samples), cuts))
    result = clean_quietly(items, measure="polychoric")
    assert error(result.correlation) < error(result.sample_correlation)
    assert np.linalg.eigvalsh(result.correlation)[0] > 0.02
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).correlation, result.correlation)


def test_effective_rows_give_the_noise_of_unrelated_items(rng):
    result = clean_quietly(rng.random((600, 40)) < 0.25, measure="polychoric", eigenvectors="keep")
    noise = result.sample_correlation[np.triu_indices(40, 1)].var()
    assert result.effective_n_samples == pytest.approx(1 / noise, rel=0.15)
    assert result.n_factors == 0


def test_confounds_come_out_of_the_latent_variables(rng):
    age, group = rng.standard_normal(4000), rng.random(4000) < 0.5
    items = np.digitize(latent(rng, 4000) + (0.7 * age + 0.8 * group)[:, None], [0, 1.2])
    assert error(raw(items, confounds=np.c_[age, group])) < 0.035 < 0.2 < error(raw(items))


@pytest.mark.parametrize("cuts", [[1.5], [0, 1, 2, 3]])
def test_two_distant_sites_leave_the_latent_correlations_and_the_items_spread(cuts, rng):
    site = rng.random(4000) < 0.5
    items = np.digitize(latent(rng, 4000) + 2.5 * site[:, None], cuts)
    result = clean_quietly(items, measure="polychoric", confounds=site, method="sample")
    assert abs(np.mean(result.sample_correlation - CHAIN)) < 0.02 and error(result.sample_correlation) < 0.06
    np.testing.assert_allclose(result.scale, clean_quietly(items, confounds=site, method="sample").scale)


def test_an_idle_confound_leaves_polychoric_correlations_with_gaps_and_weights_as_they_are(rng):
    items = np.where(rng.random((1500, 16)) < 0.2, np.nan, np.digitize(latent(rng, 1500), [-0.5, 0.4, 1.2]))
    items[:, 0] = items[:, 0] > 1
    weights = rng.uniform(0.3, 2, 1500)
    given = raw(items, sample_weight=weights, confounds=rng.standard_normal(1500))
    np.testing.assert_allclose(given, raw(items, sample_weight=weights), atol=0.03)


def test_polychoric_correlations_warn_of_few_rows_for_each_confound(rng):
    with pytest.warns(cp.DataWarning, match="rows for each of the `confounds`"):
        result = cp.clean(latent(rng, 120) > 0, measure="polychoric", confounds=(np.arange(120) // 4).astype(str))
    with pytest.warns(cp.DataWarning, match="does not hold"):
        assert not result.edges().attrs["rate_holds"]


@pytest.mark.parametrize("bend", [lambda x: x, np.cbrt])
def test_a_strong_skewed_confound_leaves_the_correlations_of_normal_scores(bend, rng):
    income = rng.lognormal(0, 1, (2000, 1))
    found = raw(bend(latent(rng, 2000) + income * rng.uniform(1, 3, 16)), "normal_scores", confounds=income)
    assert abs(np.mean(found - CHAIN)) < 0.025 and error(found) < 0.04


@pytest.mark.parametrize("observe", [lambda z, shift: np.exp(z) + shift, lambda z, shift: np.maximum(z + shift, 2)])
def test_a_confound_links_no_scores_of_series_with_skewed_errors_or_a_floor(observe, rng):
    income = rng.lognormal(0, 1, (2000, 1))
    found = raw(observe(rng.standard_normal((2000, 8)), 2 * income), "normal_scores", confounds=income)
    assert abs(found[np.triu_indices(8, 1)].mean()) < 0.03


def test_a_measurement_among_the_items_keeps_its_latent_correlations(rng):
    z = latent(rng, 3000)
    result = clean_quietly(np.c_[np.exp(z[:, 0]), z[:, 1:] > 0], measure="polychoric")
    np.testing.assert_allclose(result.correlation[0], CHAIN[0], atol=0.06)
    assert "cut at their quantiles" in str(result.notes)


def test_ordered_categories_count_in_their_own_order(rng):
    numbers = pd.DataFrame(np.digitize(latent(rng, 100)[:, :4], [-0.5, 0.5]))
    numbers.iloc[0, 0] = -1
    words = numbers.apply(lambda codes: pd.Categorical.from_codes(codes, ["never", "at times", "often"], ordered=True))
    np.testing.assert_allclose(raw(words), raw(numbers.where(numbers >= 0)))


def test_a_true_prior_helps_polychoric_correlations(rng):
    items = latent(rng, 100) > 0
    alone, helped = (clean_quietly(items, measure="polychoric", prior=prior) for prior in (None, CHAIN))
    assert error(helped.correlation) < 0.6 * error(alone.correlation)


def test_normal_scores_are_van_der_waerdens_and_keep_the_units(rng):
    skewed = np.exp(1.5 * latent(rng, 300)).round(1)
    result = cp.clean(skewed, measure="normal_scores", variances="keep")
    np.testing.assert_allclose(
        result.sample_correlation, np.corrcoef(stats.norm.ppf(stats.rankdata(skewed, axis=0) / 301).T)
    )
    np.testing.assert_allclose([result.location, result.scale], [skewed.mean(axis=0), skewed.std(axis=0, ddof=1)])
    assert error(result.correlation) < error(np.corrcoef(skewed.T)) / 2


@pytest.mark.parametrize("options", [{"measure": "spearman"}, {"measure": "polychoric", "forecast": True}])
def test_a_measure_that_cannot_be_had_is_refused(options, rng):
    with pytest.raises(cp.CorrPipelineError, match="measure"):
        cp.clean(latent(rng, 30), **options)
