import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import corr_pipeline as cp
from corr_pipeline.groups import clean_groups_quietly
from corr_pipeline.groups.size import physical_memory
from corr_pipeline_tests.groups.simulated import draw, error, populations


@pytest.fixture(scope="module")
def cohort():
    rng = np.random.default_rng(0)
    truths = populations(rng, 8)
    tables = [draw(rng, truth) for truth in truths]
    return tables, truths, cp.clean_groups(tables)


def test_groups_and_their_common_matrix_are_nearer_the_truth(cohort):
    tables, truths, groups = cohort
    for key, result in groups.items():
        assert error(result, truths[key]) < 0.7 * error(cp.clean(tables[key]), truths[key])
    assert error(groups.common, np.mean(truths, axis=0)) < 0.002
    assert groups.odd == [] and "compare" not in str(groups.notes)


def test_no_group_is_its_own_prior_even_as_a_copy(cohort):
    tables, _, _ = cohort
    expected = cp.clean(tables[0], prior=cp.clean_matrix(tables[1].corr(), 50)).correlation
    for given in (tables[:2], [*tables[:2], tables[0].copy()]):
        np.testing.assert_allclose(cp.clean_groups(given)[0].correlation, expected, atol=2e-3)


def test_the_form_and_order_of_the_input_and_threads_change_nothing(cohort):
    tables, _, groups = cohort
    stacked = pd.concat([table.assign(who=key) for key, table in enumerate(tables)][::-1])
    for other in (
        cp.clean_groups(stacked, by="who", n_jobs=2),
        cp.clean_groups(stacked.set_index("who"), by="who"),
        cp.clean_groups(np.array(tables)),
        pickle.loads(pickle.dumps(groups)),
    ):
        np.testing.assert_allclose(other[3].correlation, groups[3].correlation, atol=1e-3)
        assert other.compare([0, 1], [2, 3], fdr=1)["q_value"].mean() == pytest.approx(
            groups.compare([0, 1], [2, 3], fdr=1)["q_value"].mean()
        )


@pytest.mark.parametrize("spread", [0, 0.15, 0.3])
def test_the_spread_is_that_of_the_true_matrices(spread):
    rng = np.random.default_rng(1)
    truths = np.array(populations(rng, 12, spread=spread))
    true = np.sqrt(np.var(truths, axis=0, ddof=1)[np.triu_indices(20, 1)].mean())
    assert cp.clean_groups([draw(rng, each, 100) for each in truths], method="linear").spread == pytest.approx(
        true, abs=0.025
    )


def test_an_odd_group_is_named_and_keeps_its_own_matrix(cohort):
    tables, truths, groups = cohort
    own = truths[0][::-1, ::-1]
    stranger = draw(np.random.default_rng(2), own)
    with pytest.warns(cp.DataWarning, match="Unlike the other groups: 'stranger'"):
        found = cp.clean_groups({**dict(enumerate(tables)), "stranger": stranger})
    assert found.odd == ["stranger"]
    assert error(found["stranger"], own) < 1.1 * error(cp.clean(stranger), own)
    np.testing.assert_allclose(found.common.correlation, groups.common.correlation, atol=0.01)


def test_an_odd_group_leaves_the_distances_of_the_others_alone():
    rng = np.random.default_rng(6)
    truths = populations(rng, 6)
    tables = [draw(rng, truth, 1000) for truth in truths]
    stranger = draw(rng, truths[0][::-1, ::-1], 1000)
    without = clean_groups_quietly(tables, method="linear")
    beside = clean_groups_quietly([*tables, stranger], method="linear")
    assert beside.odd == [6]
    np.testing.assert_allclose(beside.summary["distance"][:6], without.summary["distance"])
    assert beside.spread == pytest.approx(without.spread)


@pytest.mark.parametrize("n_shared", [0, 1])
def test_a_wide_foreign_table_costs_the_others_nothing(cohort, n_shared):
    tables, _, groups = cohort
    foreign = pd.DataFrame(np.random.default_rng(7).standard_normal((50, 60))).add_prefix("w")
    foreign.columns = [*tables[0].columns[:n_shared], *foreign.columns[n_shared:]]
    found = clean_groups_quietly({"foreign": foreign, **dict(enumerate(tables))})
    pd.testing.assert_frame_equal(found.common.correlation, groups.common.correlation, atol=1e-3)
    pd.testing.assert_frame_equal(found[0].correlation, groups[0].correlation, atol=0.01)
    assert "Group 'foreign': No other group" in " ".join(found.notes)


def test_two_families_of_labels_each_lend_to_their_own(cohort):
    tables, _, _ = cohort
    groups = clean_groups_quietly([*tables[:5], *(table.add_prefix("other ") for table in tables[5:])], method="linear")
    assert groups.summary["prior_share"].min() > 0.3
    assert list(groups.common.labels) == list(tables[0])


def test_the_order_of_many_columns_does_not_matter():
    rng = np.random.default_rng(8)
    kinds = populations(rng, 2, 110, spread=0.3)
    tables = [draw(rng, kinds[key % 2]).to_numpy() for key in range(5)]
    order = rng.permutation(110)
    first = clean_groups_quietly(tables, method="linear")[0].correlation
    second = clean_groups_quietly([table[:, order] for table in tables], method="linear")[0].correlation
    np.testing.assert_allclose(first[np.ix_(order, order)], second, atol=1e-3)


def test_nothing_that_a_result_hands_out_changes_it(cohort):
    groups = clean_groups_quietly([*cohort[0][:2], cohort[0][0].head(2)], method="linear")
    before = pickle.dumps((groups.notes, groups.dropped, groups.odd, groups.summary))
    groups.notes.clear()
    groups.dropped.clear()
    groups.odd.append(0)
    summary = groups.summary
    summary["distance"] = 9.0
    assert pickle.dumps((groups.notes, groups.dropped, groups.odd, groups.summary)) == before
    with pytest.raises(AttributeError):
        groups.common = groups[0]


def test_too_large_a_cohort_is_refused_before_any_group_is_read():
    unreadable = np.broadcast_to("text", (5, 20_001))
    with pytest.raises(cp.CorrPipelineError, match="20,001 series are above the limit"):
        cp.clean_groups([unreadable] * 2)
    if np.isfinite(physical_memory()):
        with pytest.raises(cp.CorrPipelineError, match="need at least 25,600"):
            cp.clean_groups([unreadable[:, 1:]] * 2000)


def test_groups_may_differ_in_length_gaps_and_series(cohort):
    tables, truths, _ = cohort
    rng = np.random.default_rng(3)
    ragged = [table.drop(columns=f"s{key}").iloc[: 30 + 3 * key, ::-1] for key, table in enumerate(tables)]
    ragged[1] = ragged[1].mask(rng.random(ragged[1].shape) < 0.1)
    ragged[2]["own"] = rng.standard_normal(len(ragged[2]))
    groups = clean_groups_quietly([*ragged, tables[0].head(2)])
    assert list(groups.dropped) == [8] and "Left out group '8'" in str(groups.notes) and "compare" in str(groups.notes)
    assert list(groups[2].labels) == list(ragged[2])
    for key in (0, 1, 7):
        assert error(groups[key], truths[key]) < 0.7 * error(cp.clean(ragged[key]), truths[key])
    assert set(groups.common.labels) == set(tables[0])  # "own" was never seen beside "s2"
    assert len(groups.compare(range(4), range(4, 8), fdr=1)) == 20 * 19 / 2


def test_a_lone_group_is_cleaned_alone(cohort):
    with pytest.warns(cp.DataWarning, match="cleaned alone"):
        np.testing.assert_array_equal(cp.clean_groups(cohort[0][:1])[0].correlation, cp.clean(cohort[0][0]).correlation)


SETS = {
    "shorter": lambda rng, rows: rows.head(40),
    "gaps": lambda rng, rows: rows.mask(rng.random(rows.shape) < 0.3),
    "memory": lambda rng, rows: pd.DataFrame(lfilter([1], [1, -0.6], rows, axis=0), columns=rows.columns),
    "tails": lambda rng, rows: rows / np.sqrt(rng.chisquare(6, (len(rows), 1))),
}


@pytest.mark.parametrize("change", SETS)
def test_compare_finds_the_one_difference_between_sets_that_were_measured_differently(change):
    rng = np.random.default_rng(4)
    truth = populations(rng, 1)[0]
    changed = truth.copy()
    changed[[0, 1], [1, 0]] += 0.25
    tables = [SETS[change](rng, draw(rng, changed, 160)) for _ in range(12)] + [
        draw(rng, truth, 160) for _ in range(12)
    ]
    groups = clean_groups_quietly(tables, method="linear")
    found = groups.compare(range(12), range(12, 24))
    assert found.iloc[0].tolist()[:3] == ["s0", "s1", pytest.approx(0.25, abs=0.1)]
    assert len(found) <= 2
    assert len(groups.compare(2, 14)) <= 1


def test_compare_takes_no_differences_between_subjects_for_differences_between_sets():
    rng = np.random.default_rng(5)
    groups = cp.clean_groups([draw(rng, each, 1000) for each in populations(rng, 8, spread=0.2)], method="linear")
    assert len(groups.compare(range(4), range(4, 8))) <= 1
    assert len(groups.compare(0, 1)) > 50  # two subjects do differ


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tables, groups: groups.compare([0, 1], [1, 2]), "in both: '1'"),
        (lambda tables, groups: groups.compare([0], ["x"]), "no group 'x'"),
        (lambda tables, groups: groups.compare([0], []), "at least one"),
        (lambda tables, groups: groups.compare(np.arange(8) < 4, [5]), "not a mask"),
        (lambda tables, groups: groups.compare(0, 1, fdr=5), "`fdr` is a share"),
        (lambda tables, groups: cp.clean_groups(tables[0]), "with `by`"),
        (lambda tables, groups: cp.clean_groups(tables[0], by="site"), "not one of the columns"),
        (lambda tables, groups: cp.clean_groups([]), "no groups"),
        (lambda tables, groups: cp.clean_groups(tables, forecast=True), "no option 'forecast'"),
        (lambda tables, groups: cp.clean_groups(tables, measure="polychoric"), "normal_scores"),
        (lambda tables, groups: cp.clean_groups(tables, method="best"), "best"),
        (lambda tables, groups: cp.clean_groups([tables[0].to_numpy(), tables[1].to_numpy()[:, 1:]]), "be matched"),
    ],
)
def test_misuse_is_named(cohort, call, message):
    with pytest.raises(cp.CorrPipelineError, match=message):
        call(cohort[0], cohort[2])
