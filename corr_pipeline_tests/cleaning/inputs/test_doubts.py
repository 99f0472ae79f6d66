import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.api import usable_panel
from corr_pipeline.cleaning.inputs.doubts import note_doubts, note_unsigned
from corr_pipeline.cleaning.notes import Notes


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def doubts(data):
    note_doubts(usable_panel(data, Notes(), mend_prices=False), notes := Notes())
    assert all(note.remedy for note in notes.lines)
    return " ".join(notes.lines)


def measured(rng, n_samples=200, n_features=12, correlation=0.3):
    own, common = rng.standard_normal((n_samples, n_features)), rng.standard_normal((n_samples, 1))
    return pd.DataFrame(own * (1 - correlation) ** 0.5 + common * correlation**0.5).add_prefix("Q")


def ratings(rng, low, high):
    return ((low + high) / 2 + measured(rng) * (high - low) / 3.5).round().clip(low, high)


@pytest.mark.parametrize(
    ("low", "high", "codes"),
    [
        (1, 5, [7, 8, 9]),
        (1, 7, [9]),
        (0, 1, [8, 9]),
        (1, 4, [-1]),
        (0, 3, [-9, -8]),
        (1, 5, [-2, -1]),
        (1, 5, [98, 99]),
        (0, 10, [77, 88]),
        (0, 100, [-999]),
    ],
)
def test_codes_beyond_a_scale_are_named(low, high, codes, rng):
    sound = ratings(rng, low, high)
    coded = sound.assign(**{q: sound[q].mask(rng.random(200) < 0.05, rng.choice(codes, 200)) for q in ("Q3", "Q7")})
    assert not doubts(sound)
    assert doubts(coded).startswith(", ".join(map(str, codes)) + " may be")
    assert "of 'Q3', 'Q7'." in doubts(coded)


def test_one_cell_of_nines_is_named_and_kept(rng):
    table = ratings(rng, 1, 5)
    table.loc[17, "Q2"] = 999
    with pytest.warns(cp.DataWarning, match="999 may be a code.*'Q2'"):
        np.testing.assert_allclose(cp.clean(table, method="sample").correlation, table.corr(), atol=1e-9)


def test_zeros_far_below_the_measurements_are_named(rng):
    table = 25 + 2 * measured(rng)
    assert "'Q0', 'Q1'" in doubts(table.mask(rng.random(table.shape) < 0.3, 0))
    table["glucose"] = np.where(rng.random(200) < 0.05, 0, rng.normal(120, 22, 200).round())
    assert "Zeros lie far below all other values of 'glucose'," in doubts(table)


def test_identifiers_are_named(rng):
    table = measured(rng)
    assert "series: 'respondent_id'." in doubts(table.assign(respondent_id=rng.permutation(200) + 1000))
    assert "series: 0." in doubts(np.c_[np.arange(200), table])
    assert not doubts(table.assign(ID=rng.standard_normal(200), code=rng.integers(0, 3, 200)))


def test_repeated_measures_are_named_and_repeated_labels_are_not(rng):
    subjects = pd.Index(rng.permutation(200) // 5, name="subject")
    noise = measured(rng).set_axis(subjects)
    visits = noise + measured(rng, 40).loc[subjects]
    for table in (visits, visits.reset_index(), visits.set_index(pd.RangeIndex(200), append=True)):
        assert "'subject' repeats: the 200 rows are of 40 subjects" in doubts(table)
    assert not doubts(noise)


@pytest.mark.parametrize(("lengths", "spread"), [([100, 100], 1.5), ([30, 120, 50], 1.0), ([25] * 8, 2.0)])
def test_joined_runs_are_named_where_they_meet(lengths, spread, rng):
    joined = measured(rng, 200, 20) + np.repeat(rng.normal(0, spread, (len(lengths), 20)), lengths, axis=0)
    assert f"row(s) {', '.join(map(str, np.cumsum(lengths[:-1])[:5]))}" in doubts(joined)


def test_dominant_rows_are_named_by_their_place_in_the_input(rng):
    scans = 1000 + 5 * measured(rng).to_numpy()
    scans[0], scans[1:3] = np.nan, scans[1:3] * [[1.08], [1.05]]
    assert "2 rows (1, 2)" in doubts(scans)


def test_counts_of_unequal_depth_are_named(rng):
    rates = np.exp(rng.normal(4, 1.5, 100) + 0.3 * measured(rng, 40, 100, 0))
    assert "unequal depth" in doubts(rng.poisson(rates * rng.lognormal(0, 0.4, (40, 1))))
    assert not doubts(rng.poisson(rates))
    assert not doubts((50 + 15 * measured(rng, correlation=0.6)).round().clip(0, 100))


def test_correlations_that_lost_their_signs_are_named(rng):
    signed = pd.DataFrame(np.c_[measured(rng, 300, 20) * np.resize([1, -1], 20), measured(rng, 300, 10, 0)]).corr()
    positive = measured(rng, 300, 30, 0.2).corr()
    for matrix, is_named in [(signed**2, True), (signed.abs(), True), (signed, False), (positive, False)]:
        note_unsigned(matrix.to_numpy(), 300, notes := Notes())
        assert ("lost their signs" in str(notes.lines)) == is_named


SOUND = {
    "normal": lambda rng, z: z,
    "heavy tails": lambda rng, z: z / np.sqrt(rng.chisquare(4, (len(z), 1))),
    "skewed": lambda rng, z: np.exp(z),
    "slow": lambda rng, z: z.rolling(10).mean().dropna(),
    "random walks": lambda rng, z: z.cumsum(),
    "rare counts": lambda rng, z: rng.poisson(np.exp(z - 0.5)),
    "censored": lambda rng, z: z.clip(lower=0),
    "two-sided scale": lambda rng, z: (1.5 * z).round().clip(-3, 3),
}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_simulated_tables_rarely_draw_a_note(kind, rng):
    shapes = [(n_samples, n_features) for n_samples in (30, 60, 150, 400) for n_features in (4, 8, 15, 30, 80)]
    alarms = [note for shape in shapes if (note := doubts(SOUND[kind](rng, measured(rng, *shape))))]
    # In a heavy tail a few real values may well decide the result, and the user should hear of that.
    of_extremes = [note for note in alarms if "decide the result" in note]
    assert len(alarms) - len(of_extremes) <= 1, alarms
    assert len(of_extremes) <= (len(shapes) / 2 if kind in ("heavy tails", "skewed", "rare counts") else 1), alarms


def test_real_tables_rarely_draw_a_note(shared):
    paths = [path for folder in ("tables", "more", "panels") for path in (shared / folder).glob("*.parquet")]
    alarms = {path.name: note for path in paths if (note := doubts(pd.read_parquet(path)))}
    of_extremes = [note for note in alarms.values() if "decide the result" in note]
    assert len(alarms) - len(of_extremes) < len(paths) / 20, alarms
    assert len(of_extremes) < len(paths) / 6, alarms
