"""The false discovery rates of a cohort hold on rows that are not Gaussian, or a warning says that they do not."""

import numpy as np
import pytest

import corr_pipeline as cp
from corr_pipeline.groups import clean_groups_quietly


def test_the_common_matrix_counts_heavy_tailed_rows_as_fewer():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(8):
        tables = rng.standard_normal((3, 80, 10)) / np.sqrt(rng.chisquare(4, (3, 80, 1)))
        low, high = clean_groups_quietly(tables, method="linear").common.interval(0.9, each=True)
        covered.append(((low < 0) & (high > 0))[np.triu_indices(10, 1)])
    assert 0.85 < np.mean(covered) < 0.98


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize("size", [6, 15, 1000])
def test_one_wild_row_makes_no_differences_and_no_common_links(size):
    rng = np.random.default_rng(size)
    n_lists = 0
    for _ in range(6):
        tables = rng.standard_normal((4, 80, 8))
        tables[0, 11] = size * rng.choice([-1, 1], 8)
        groups = cp.clean_groups(tables, method="linear")
        lists = groups.compare(0, 1), groups.compare([0, 1], [2, 3]), groups.common.edges(partial=False)
        n_lists += sum(len(each) > 0 for each in lists)
    assert n_lists <= 4  # of 18


def test_compare_names_what_it_left_out_and_tests_the_rest():
    tables = np.random.default_rng(1).standard_normal((2, 200, 6))
    tables[0, :, 3] += tables[0, :, 2]
    tables[1, 9, :2] = 500
    with pytest.warns(cp.DataWarning, match="A few rows decide 1 correlation of the groups '1'.*robust=True"):
        found = clean_groups_quietly(tables, method="linear").compare(0, 1, fdr=0.001)
    assert found[["first", "second"]].to_numpy().tolist() == [[2, 3]]


def test_trends_in_the_groups_are_a_caveat_on_their_tests():
    rng = np.random.default_rng(2)
    groups = clean_groups_quietly(rng.standard_normal((2, 100, 5)) + np.linspace(0, 9, 100)[:, None], method="linear")
    with pytest.warns(cp.DataWarning, match="rest on a trend"):
        groups.common.edges()
    with pytest.warns(cp.DataWarning, match="does not hold for group"):
        groups.compare(0, 1)
