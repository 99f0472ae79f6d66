import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.notes import cautions
from corr_pipeline.cleaning.observe.repeats import find_repeats
from corr_pipeline_tests.synthetic import one_factor

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def repeats_in(values):
    values = np.asarray(values, dtype=float)
    return find_repeats(values, standardise(np.nan_to_num(values))[0])


def measurements(rng, n_samples, n_features):
    return one_factor(rng, n_samples, n_features, 0.4)


def answers(rng, n_samples, n_features):
    return np.digitize(measurements(rng, n_samples, n_features), [-1.2, -0.4, 0.4, 1.2])


def imputations(rng, draw, n_copies, missing):
    people = draw(rng, 70, 25)
    gaps = rng.random(people.shape) < missing
    return np.vstack([np.where(gaps, draw(rng, 70, 25), people) for _ in range(n_copies)])


@pytest.mark.parametrize(("draw", "missing"), [(measurements, 0), (measurements, 0.25), (answers, 0), (answers, 0.1)])
@pytest.mark.parametrize("row_order", ["auto", "time", "none"])
def test_stacked_imputations_count_once_wherever_they_stand(rng, draw, missing, row_order):
    stack = imputations(rng, draw, 4, missing)
    for table in (stack, rng.permutation(stack)):
        cleaned = cp.clean(table, method="qis", row_order=row_order)
        assert cleaned.effective_n_samples == pytest.approx(70, rel=0.1)
        assert any("repeat" in line for line in cautions(cleaned.notes))
        assert not any("cycle" in line for line in cleaned.notes)


def test_a_table_joined_thrice_gives_the_tables_own_matrix(rng):
    table = pd.DataFrame(measurements(rng, 50, 20)).rename("p{}".format)
    thrice = cp.clean(pd.concat([table] * 3))
    np.testing.assert_allclose(thrice.correlation, cp.clean(table).correlation, atol=0.06)
    assert "those labelled 'p0'" in thrice.notes[0]
    assert cp.clean(pd.concat([table] * 3), effective_n_samples=150).effective_n_samples == 150


def test_an_oversampled_class_counts_as_kishs_formula_says(rng):
    taken = np.r_[:150, rng.integers(15, size=120)]
    cleaned = cp.clean(measurements(rng, 150, 10)[rng.permutation(taken)], method="qis")
    assert cleaned.effective_n_samples == pytest.approx(len(taken) ** 2 / np.sum(np.bincount(taken) ** 2))


def test_a_bootstrap_counts_in_full_and_is_named(rng):
    cleaned = cp.clean(measurements(rng, 200, 10)[rng.integers(200, size=400)], method="qis")
    assert cleaned.effective_n_samples == 400
    assert "with replacement" in cleaned.notes[0]


def test_a_number_for_each_copy_gaps_and_confounds_do_not_hide_the_copies(rng):
    stack = imputations(rng, measurements, 3, 0.1)
    assert repeats_in(np.c_[np.repeat([1, 2, 3], 70), stack]).inflation == 3
    assert repeats_in(np.where(np.tile(rng.random((70, 25)) < 0.2, (3, 1)), np.nan, stack)).inflation == 3
    assert cp.clean(stack, method="qis", confounds=rng.standard_normal(210)).effective_n_samples < 75


def test_neither_units_nor_order_change_what_is_found(rng):
    table = measurements(rng, 1500, 8)[np.r_[:1500, rng.integers(100, size=900)]]
    turned = rng.permutation(table)[:, ::-1] * np.logspace(-3, 3, 8)
    assert repeats_in(turned).inflation == pytest.approx(repeats_in(table).inflation)


CHANCE = {
    "few answers": lambda rng: answers(rng, 1500, 4),
    "many answers": lambda rng: answers(rng, 400, 10),
    "yes or no": lambda rng: measurements(rng, 500, 9) > 0,
    "rare counts": lambda rng: rng.poisson(0.08, (200, 15)),
    "rounded": lambda rng: measurements(rng, 3000, 3).round(1),
    "categories": lambda rng: np.hstack([np.eye(count)[rng.integers(count, size=300)] for count in (8, 5)]),
    "late starts": lambda rng: measurements(rng, 300, 20) * ((np.arange(300)[:, None] > 200) | (np.arange(20) > 16)),
    "shared gaps": lambda rng: np.where(np.outer(np.arange(99) < 60, np.arange(9)), np.nan, measurements(rng, 99, 9)),
    "clusters": lambda rng: np.c_[np.repeat(measurements(rng, 25, 9), 12, axis=0), measurements(rng, 300, 3)],
}


@pytest.mark.parametrize("kind", CHANCE)
def test_ties_by_chance_or_by_design_are_no_repeats(rng, kind):
    assert [repeats_in(CHANCE[kind](rng)) for _ in range(5)] == [None] * 5
