"""Each group gets its own confounds and weights, and the options of ``clean``."""

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.groups import clean_groups_quietly
from corr_pipeline.groups.inputs import group_inputs
from corr_pipeline_tests.groups.simulated import draw, error, populations

RNG = np.random.default_rng(0)
TRUTHS = dict(zip("abc", populations(RNG, 3, 6), strict=True))
MOTION = {key: pd.DataFrame({"motion": RNG.standard_normal(40)}) for key in TRUTHS}
WEIGHTS = {key: pd.Series(RNG.uniform(0.5, 2, 40)) for key in TRUTHS}
TABLES = {key: draw(RNG, truth, 40).add(2 * MOTION[key]["motion"], axis=0) for key, truth in TRUTHS.items()}
STACKED = pd.concat(table.assign(who=key) for key, table in TABLES.items())
SHUFFLED = STACKED.reset_index(drop=True).sample(frac=1, random_state=0)


def in_one(parts, **options):
    return pd.concat(parts.values(), **options)


FORMS = {
    "mapping": (TABLES, None, lambda parts: dict(reversed(parts.items()))),
    "list": (TABLES, None, lambda parts: list(parts.values())),
    "lists of numbers": (TABLES, None, lambda parts: [part.to_numpy().tolist() for part in parts.values()]),
    "one array more": (TABLES, None, lambda parts: np.array(list(parts.values()))),
    "stacked and numbered": (TABLES, None, lambda parts: in_one(parts, ignore_index=True)),
    "by, with a mapping": (STACKED, "who", lambda parts: parts),
    "by, with its labels": (STACKED, "who", in_one),
    "by, numbered": (STACKED, "who", lambda parts: in_one(parts, ignore_index=True)),
    "by, with an array": (STACKED, "who", lambda parts: in_one(parts).to_numpy()),
    "by, with columns": (STACKED, "who", lambda parts: {"x": in_one(parts).to_numpy().ravel()}),
    "by, in another order": (SHUFFLED, "who", lambda parts: in_one(parts, ignore_index=True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_group_gets_its_own_confounds_and_weights(form):
    tables, by, shaped = FORMS[form]
    options = {"method": "sample", "row_order": "none"}
    groups = clean_groups_quietly(tables, by=by, confounds=shaped(MOTION), sample_weight=shaped(WEIGHTS), **options)
    for key, table in TABLES.items():
        alone = cp.clean(table, confounds=MOTION[key], sample_weight=WEIGHTS[key], **options)
        pd.testing.assert_frame_equal(groups[key].sample_correlation, alone.sample_correlation)


def test_groups_may_share_one_table_or_have_none():
    shared = group_inputs(TABLES, None, MOTION["a"], None, Notes())
    assert all(each.confounds is MOTION["a"] for each in shared.values())
    some = group_inputs(TABLES, None, [None, MOTION["b"], None], None, Notes())
    assert [each.confounds is None for each in some.values()] == [True, False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confounds": {"a": MOTION["a"]}}, "no entry for the groups 'b', 'c'"),
        ({"confounds": dict(enumerate(MOTION.values()))}, r"has the keys \[0, 1, 2\]"),
        ({"confounds": [MOTION["a"]] * 2}, "2 entries, for 3 groups"),
        ({"confounds": in_one(MOTION, ignore_index=True).head(80)}, "80 rows, and the groups have 120"),
        ({"sample_weight": {"a": 1, "b": 2, "c": 1}}, "a value for each row"),
        ({"row_order": "sorted"}, "^`row_order` is one of"),
    ],
)
def test_what_fits_no_group_is_refused(options, message):
    with pytest.raises(cp.CorrPipelineError, match=message):
        cp.clean_groups(TABLES, **options)


def test_row_order_and_variances_mean_what_they_do_for_one_table():
    rng = np.random.default_rng(2)
    classes = np.repeat([0, 3], 50)
    tables = {key: draw(rng, truth, 100).add(classes, axis=0) for key, truth in TRUTHS.items()}
    found = {}
    for row_order, variances in (("auto", "clean"), ("time", "keep")):
        options = {"row_order": row_order, "variances": variances}
        found[row_order] = clean_groups_quietly(tables, **options)["b"]
        alone = cp.api.clean_quietly(tables["b"], **options)
        assert found[row_order].effective_n_samples == alone.effective_n_samples
        np.testing.assert_array_equal(found[row_order].scale, alone.scale)
    assert found["time"].effective_n_samples < found["auto"].effective_n_samples / 2
    assert not np.allclose(found["time"].scale, found["auto"].scale)


def test_robust_keeps_bad_values_out_of_the_pools_and_lists_them():
    rng = np.random.default_rng(1)
    truths = populations(rng, 3, 10)
    tables = {key: draw(rng, truth, 80) for key, truth in zip("abc", truths, strict=True)}
    tables["b"].loc[5, ["s1", "s2"]] = 80.0
    plain = clean_groups_quietly(tables)
    robust = clean_groups_quietly(tables, robust=True)
    assert error(robust.common, np.mean(truths, axis=0)) < error(plain.common, np.mean(truths, axis=0))
    assert ["b", 5] in robust.outliers[["group", "row"]].to_numpy().tolist()
    assert "Set aside" in str(robust.notes) and "Set aside" not in str(plain.notes)
    assert list(plain.outliers) == ["group", "row", "series", "value", "expected"] and plain.outliers.empty
