"""A simulated matrix, written in each form that papers and programs use, reads back as the plain matrix."""

import io
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.tables import load

COUNT = 240
LABELS = {
    "words": ["age", "income", "trust", "stress", "sleep", "mood", "health"],
    "spaces": ["US equity", "EU equity", "Gold", "High yield", "S&P 500", "Item 1", "Item 2"],
}


def simulated(labels, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((COUNT, len(labels))) + rng.standard_normal((COUNT, 1)) * rng.normal(
        0.3, 0.6, len(labels)
    )
    return pd.DataFrame(values, columns=labels).corr().round(3)


def lower(matrix, k=0):
    return matrix.where(np.tri(len(matrix), k=k, dtype=bool))


def upper(matrix, k=0):
    return lower(matrix, k).T


def diagonal(matrix, value):
    return matrix.astype(object).mask(np.eye(len(matrix), dtype=bool), value)


def starred(matrix, stars="**"):
    return matrix.map(lambda r: "" if np.isnan(r) else f"{r:.3f}".replace("0.", ".") + stars * (0.15 < abs(r) < 1))


def described(cells):
    return pd.concat([pd.DataFrame({"M": np.linspace(2.1, 4.3, len(cells)), "SD": 0.75}, cells.index), cells], axis=1)


def numbered(cells, row="{}. {}", column="{}"):
    rows = [row.format(number, name) for number, name in enumerate(cells.index, 1)]
    return cells.set_axis(rows).set_axis([column.format(n + 1) for n in range(cells.shape[1])], axis=1)


def apa(matrix, on_diagonal="—", **numbering):
    return described(numbered(diagonal(starred(lower(matrix)), on_diagonal), **numbering)).rename_axis("Variable")


def pairs(matrix, name="r"):
    return matrix.stack().dropna().rename_axis(["Var1", "Var2"]).rename(name).reset_index()


def typed(matrix, names, types):
    """A matrix data set as SPSS and SAS keep it, with the statistics above the matrix."""
    above = (
        pd.DataFrame([[3.25], [0.75], [COUNT]], [""] * 3, [0])
        .iloc[:, [0] * len(matrix)]
        .set_axis(matrix.columns, axis=1)
    )
    table = pd.concat([above, matrix]).rename_axis(names[1]).reset_index()
    table.insert(0, names[0], [*types, *["CORR"] * len(matrix)])
    return table


def spss_file(matrix):
    return typed(matrix, ("ROWTYPE_", "VARNAME_"), ("MEAN", "STDDEV", "N"))


def sas_file(matrix):
    table = typed(matrix, ("_TYPE_", "_NAME_"), ("MEAN", "STD", "N"))
    return pd.concat([(0.5625 * matrix).rename_axis("_NAME_").reset_index().assign(_TYPE_="COV")[table.columns], table])


def spss_output(matrix, method=(), coefficient="Pearson Correlation", separator="\t"):
    blank = [""] * len(method)
    rows = [["Correlations"], [*blank, "", "", *matrix]]
    for position, (name, cells) in enumerate(diagonal(starred(matrix), "1").iterrows()):
        rows.append([*(blank if position else method), name, coefficient, *cells])
        rows.append([*blank, "", "Sig. (2-tailed)", *("" if other == name else "<.001" for other in matrix)])
        rows.append([*blank, "", "N", *[str(COUNT)] * len(matrix)])
    rows.append(["**. Correlation is significant at the 0.01 level (2-tailed)."])
    return "\n".join(separator.join(row) for row in rows)


def jasp(matrix):
    rows = [["Variable", "", *matrix]]
    for position, name in enumerate(matrix):
        rows.append([f"{position + 1}. {name}", "n", *[COUNT] * position, "—"])
        rows.append(["", "Pearson's r", *matrix.iloc[position, :position], "—"])
        rows.append(["", "p-value", *["< .001"] * position, "—"])
    return "\n".join(",".join(map(str, row)) for row in rows)


def stata(matrix, details=False):
    lines = [] if details else [". correlate", f"(obs={COUNT})", ""]
    for start in range(0, len(matrix), 5):
        names = matrix.columns[start : start + 5]
        shortened = (name if len(name) <= 8 else f"{name[:6]}~{name[-1]}" for name in names)
        lines += [f"{'':12} |" + "".join(f"{name:>9}" for name in shortened), "-" * 13 + "+" + "-" * 45]
        for name, row in lower(matrix).iloc[start:][names].iterrows():
            lines.append(
                f"{name:>12} |" + "".join(f"{r:8.4f}{'*' if details and r < 1 else ' '}" for r in row.dropna())
            )
            if details:
                lines.append(f"{'':12} |" + "  0.0100 " * int((row < 1).sum()))
                lines += [f"{'':12} |" + f"{COUNT:8} " * row.count(), f"{'':12} |"]
        lines.append("")
    return "\n".join(lines)


def sas_listing(matrix):
    lines = ["The CORR Procedure", "", "Simple Statistics", "", "Variable     N     Mean    Std Dev"]
    lines += [f"{name:10} {COUNT}  3.25000    0.75000" for name in matrix]
    lines += ["", f"Pearson Correlation Coefficients, N = {COUNT}", "Prob > |r| under H0: Rho=0", ""]
    lines += [" " * 10 + "".join(f"{name:>12}" for name in matrix), ""]
    for name, row in matrix.iterrows():
        lines.append(f"{name:10}" + "".join(f"{r:12.5f}" for r in row))
        lines += [" " * 10 + "".join(f"{'' if r == 1 else '<.0001':>12}" for r in row), ""]
    return "\n".join(lines)


def r_console(matrix, per_block=3):
    width, lines = max(map(len, matrix.index)), []
    for start in range(0, len(matrix), per_block):
        block = matrix.iloc[:, start : start + per_block]
        lines.append(" " * width + "".join(f" {name:>6}" for name in block))
        for label, row in block.iterrows():
            lines.append(f"{label:{width}}" + "".join(f" {r:{max(len(name), 6)}.3f}" for name, r in row.items()))
    return "\n".join(lines)


def markdown(cells):
    rows = [["", *cells], ["---"] * (cells.shape[1] + 1), *([name, *row] for name, row in cells.iterrows())]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def with_intervals(matrix):
    lines = apa(matrix, "").iloc[:, :-1].to_csv().splitlines()
    return "\n".join(
        f"{line}\n,,," + ",".join(['"[.10, .30]"'] * (n - 1)) if n else line for n, line in enumerate(lines)
    )


def workbook(table):
    file = io.BytesIO()
    table.to_excel(file, startrow=2, startcol=1)
    return file.getvalue()


def fisher(matrix, cap):
    with np.errstate(divide="ignore"):
        return np.arctanh(matrix.clip(upper=cap))


FORMS = {
    "means before": lambda m: described(m).to_csv(),
    "means after": lambda m: m.assign(**{"Mean": 3.5, "Std. Dev.": 1.25}).to_csv(),
    "means without row labels": lambda m: described(m).to_csv(index=False),
    "means above": lambda m: pd.concat([described(m).iloc[:, :2].T, m]).to_csv(),
    "labels last": lambda m: described(m).assign(name=m.index)[::-1].to_csv(index=False),
    "a misspelled label": lambda m: m.rename(index={m.index[1]: "other"}).to_csv(),
    "a misspelled label and means": lambda m: described(m.rename(columns={m.index[1]: "other"})).to_csv(),
    "pairs in two spellings": lambda m: (
        pairs(upper(m, -1)).to_csv(index=False).replace(m.index[0], m.index[0].upper(), 1)
    ),
    "an unknown column": lambda m: m.assign(Loading=0.5).to_csv(),
    "apa": lambda m: apa(m).to_csv(),
    "apa with tabs": lambda m: apa(m, "-").to_csv(sep="\t"),
    "apa with decimal commas": lambda m: re.sub(r"\.(?=\d)", ",", apa(m).to_csv(sep=";")),
    "apa in a workbook": lambda m: workbook(apa(m)),
    "apa with brackets": lambda m: apa(m, row="({}) {}", column="({})").to_csv(),
    "apa without its last column": lambda m: apa(m, "").iloc[:, :-1].to_csv(),
    "apa with unnumbered rows": lambda m: apa(m, row="{1}").to_csv(),
    "apa with numbers apart": lambda m: apa(m, row="{1}").reset_index().set_axis(range(1, len(m) + 1)).to_csv(),
    "apa with reliabilities": lambda m: apa(m, "(.85)").to_csv(),
    "apa with bare reliabilities": lambda m: apa(m, ".85").to_csv(),
    "apa with intervals": with_intervals,
    "apa as text": lambda m: apa(m).rename_axis(None).to_string(),
    "apa in markdown": lambda m: markdown(apa(m)),
    "reliabilities alone": lambda m: diagonal(lower(m), "(0.9)").to_csv(),
    "stars": lambda m: starred(lower(m)).to_csv(),
    "spaced stars": lambda m: starred(m, " *").to_csv(sep=";"),
    "daggers": lambda m: starred(upper(m), "†").to_csv(),
    "lower without diagonal": lambda m: lower(m, -1).iloc[1:, :-1].to_csv(),
    "upper without diagonal": lambda m: upper(m, -1).iloc[:-1, 1:].to_csv(),
    "lower with blank diagonal": lambda m: lower(m, -1).to_csv(),
    "upper with blank diagonal": lambda m: upper(m, -1).to_csv(),
    "triangle of zeros": lambda m: upper(m, -1).fillna(0).to_csv(),
    "triangle with means": lambda m: described(lower(m, -1).iloc[1:, :-1]).to_csv(),
    "dashes": lambda m: diagonal(m, "--").to_csv(),
    "crosses": lambda m: diagonal(m, "X").to_csv(),
    "zeros": lambda m: diagonal(m, 0).to_csv(),
    "zeros without row labels": lambda m: diagonal(m, 0).to_csv(index=False),
    "na": lambda m: diagonal(m, "NA").to_csv(index_label="term"),
    "blank names": lambda m: m.set_axis([""] * len(m)).to_csv(index_label="name"),
    "blank names and corner": lambda m: m.set_axis([""] * len(m)).to_csv(),
    "a blank column": lambda m: pd.concat([pd.Series(np.nan, m.index, name=""), m], axis=1).to_csv(),
    "fisher infinite": lambda m: fisher(m, 1).to_csv(),
    "fisher capped": lambda m: fisher(m, 0.999999).to_csv(),
    "fisher capped and rounded": lambda m: fisher(m, 0.999).round(3).to_csv(index=False),
    "fisher at the last float": lambda m: fisher(m, 1 - 1e-16).to_csv(),
    "pairs one way": lambda m: pairs(upper(m, -1)).to_csv(index=False),
    "pairs both ways": lambda m: pairs(m, "value").to_csv(),
    "pairs without header": lambda m: pairs(upper(m, -1)).to_csv(index=False, header=False, sep="\t"),
    "pairs by column": lambda m: pairs(upper(m, -1), "Freq").iloc[:, [1, 0, 2]].to_csv(index=False),
    "pairs of z": lambda m: pairs(upper(fisher(m, 1), -1), "z").to_csv(index=False),
    "pairs with stars": lambda m: pairs(starred(m)).to_csv(index=False),
    "pairs in parquet": lambda m: pairs(upper(m)).to_parquet(),
    "printed by pandas": lambda m: m.to_string(),
    "wrapped by pandas": lambda m: m.to_string(line_width=45),
    "wrapped by r": r_console,
    "wrapped with a comma": lambda m: m.iloc[:, :4].to_csv() + "\n" + m.iloc[:, 4:].to_csv(),
    "printed lower": lambda m: lower(m).to_string(na_rep=""),
    "printed with short labels": lambda m: (
        lower(m).set_axis([f"c{n}z" for n in range(len(m))], axis=1).to_string(na_rep="")
    ),
    "one date of a moving window": lambda m: pd.concat({pd.Timestamp("2024-01-05"): m}).to_csv(),
    "a header above a blank diagonal": lambda m: lower(m, -1).to_csv(index=False),
    "printed upper": lambda m: upper(m).to_string(na_rep=""),
    "printed without diagonal": lambda m: lower(m, -1).iloc[1:, :-1].to_string(na_rep=""),
}
WITH_A_COUNT = {
    "a column of counts": lambda m: described(m).assign(n=COUNT).to_csv(),
    "a row of counts": lambda m: pd.concat([m, pd.DataFrame(COUNT, ["N"], m.columns)]).to_csv(),
    "a footnote": lambda m: apa(m).to_csv() + f"Note. N = {COUNT}. * p < .05. ** p < .01.\n",
    "a title": lambda m: f"Table 2: Correlations (n={COUNT})\n" + m.to_csv(),
    "pairs with counts": lambda m: pairs(upper(m, -1), "cor").assign(p=0.01, n=COUNT).to_csv(index=False),
    "spss file": lambda m: spss_file(m).to_csv(index=False),
    "spss file with blank names": lambda m: spss_file(m).assign(VARNAME_="").to_csv(index=False),
    "spss file in parquet": lambda m: spss_file(m).to_parquet(),
    "sas file": lambda m: sas_file(m).to_csv(index=False),
    "spss output": spss_output,
    "spss output as text": lambda m: spss_output(m, separator="  "),
    "spss output of spearman": lambda m: spss_output(m, ["Spearman's rho"], "Correlation Coefficient"),
    "jasp": jasp,
    "stata correlate": lambda m: stata(m),
    "stata pwcorr": lambda m: stata(m, details=True),
    "sas listing": sas_listing,
}


def loaded(contents, **options):
    return load(io.BytesIO(contents.encode() if isinstance(contents, str) else contents), **options)


def assert_same(result, matrix):
    assert result.kind == "matrix"
    assert list(result.table.columns) == list(result.table.index) == list(matrix.columns)
    np.testing.assert_allclose(result.table, matrix, atol=1e-3)


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("form", [*FORMS, *WITH_A_COUNT])
def test_a_form_reads_as_the_plain_matrix(form, labels):
    names = LABELS[labels]
    matrix = simulated([name.replace(" ", "_") for name in names] if "stata" in form else names)
    result = loaded({**FORMS, **WITH_A_COUNT}[form](matrix))
    assert_same(result, matrix)
    assert result.n_samples == (COUNT if form in WITH_A_COUNT else None)


@pytest.mark.parametrize("seed", range(len(FORMS) + len(WITH_A_COUNT)))
def test_any_form_of_any_size_reads_back(seed):
    rng = np.random.default_rng(seed)
    write = [*FORMS.values(), *WITH_A_COUNT.values()][seed]
    matrix = simulated([f"v{i}x" for i in range(rng.choice([5, 6, 11, 24, 70]))], seed)
    assert_same(loaded(write(matrix)), matrix)


MATRIX = simulated(LABELS["words"])


@pytest.mark.parametrize("form", ["apa", "lower without diagonal", "upper without diagonal", "pairs one way", "zeros"])
def test_three_series_are_enough(form):
    assert_same(loaded(FORMS[form](MATRIX.iloc[:3, :3])), MATRIX.iloc[:3, :3])


@pytest.mark.parametrize(
    "write",
    [
        lambda m: lower(m, -1).iloc[1:, :-1].to_csv(index=False, header=False),
        lambda m: "\n".join(" ".join(map(str, row[: n + 1])) for n, row in enumerate(m.to_numpy())),
        lambda m: diagonal(m, "NaN").to_csv(index=False, header=False, sep="\t"),
        lambda m: fisher(m, 1).to_csv(index=False, header=False, sep=" "),
        lambda m: pd.DataFrame(m.to_numpy()).to_string(line_width=40),
        lambda m: r_console(numbered(m, "[{},]", "[,{}]")),
        lambda m: pairs(upper(pd.DataFrame(m.to_numpy()), -1)).to_csv(index=False),
    ],
)
def test_a_matrix_without_names(write):
    result = loaded(write(MATRIX))
    assert result.kind == "matrix"
    np.testing.assert_allclose(result.table, MATRIX, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pd.concat({"men": MATRIX, "women": simulated(LABELS["words"], 1)}).to_csv(), "several matrices"),
        (pd.concat([pairs(MATRIX), pairs(MATRIX / 2)]).to_csv(index=False), "comes again"),
        (pd.concat(dict.fromkeys(pd.date_range("2024", periods=3), MATRIX)).to_csv(), "several matrices"),
        ("pair,r\na-b,0.5\na-c,0.25\nb-c,0.125\n", "two columns of names"),
        (pairs(upper(MATRIX, -1)).drop(3).to_csv(index=False), "no number for 1 pair, such as 'age' and 'sleep'"),
        (pd.concat([MATRIX, MATRIX]).to_csv(index=False, header=False), "may hold a matrix"),
        (described(MATRIX).to_csv(index=False, header=False), "may hold a matrix"),
        (MATRIX.to_string(max_cols=4), "leaves out columns"),
        (apa(MATRIX).replace(starred(MATRIX).iloc[3, 0], "ns").to_csv(), "'ns' in line 5"),
        ((9 * (1 - MATRIX)).to_csv(), "Distances cannot be cleaned"),
    ],
    ids=lambda value: value[:20],
)
def test_what_may_be_a_matrix_is_never_taken_for_observations(text, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        loaded(text)


@pytest.mark.filterwarnings("error")
def test_damage_gives_a_table_or_our_own_error():
    rng, n_read = np.random.default_rng(0), 0
    texts = [text for write in (*FORMS.values(), *WITH_A_COUNT.values()) if isinstance(text := write(MATRIX), str)]
    for text in texts:
        at = rng.integers(len(text))
        damaged = (
            text[:at]
            + "".join(rng.choice(list(",;\n-. 019x"), rng.integers(3)))
            + text[at + rng.choice([0, 1, 5, 60]) :]
        )
        with suppress(cp.CorrPipelineError):
            assert (loaded(damaged).table.dtypes == "float64").all()
            n_read += 1
    assert 0 < n_read < len(texts)


def test_a_series_that_a_triangle_leaves_unnamed_is_numbered():
    result = loaded(lower(MATRIX, -1).iloc[1:, :-1].to_csv(header=False))
    assert_same(result, MATRIX.rename(columns={"age": "series 1"}))
    assert "'series 1'" in str(result.notes)


def test_statas_shortened_names():
    matrix = simulated(["price", "mpg", "displacement", "gear_ratio", "weight", "turning_circle"])
    assert_same(loaded(stata(matrix)), matrix)


def test_kind_returns_overrules_a_matrix():
    assert loaded(described(MATRIX).to_csv(), kind="returns").table.shape == (7, 9)


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, lambda m: described(numbered(starred(m))).to_csv()])
def test_triangles_that_differ_need_the_option(write):
    other = simulated(LABELS["words"], 1)
    text = write(lower(MATRIX).fillna(other))
    with pytest.raises(cp.CorrPipelineError, match="`triangle`"):
        cp.clean_matrix(loaded(text).table, COUNT)
    assert_same(loaded(text, triangle="lower"), MATRIX)
    assert_same(loaded(text, triangle="upper"), other)


@pytest.mark.parametrize(("on_diagonal", "entries"), [(0, "fisher-z"), (4, "fisher-z"), (0.8, "correlation")])
@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_a_diagonal_that_leaves_doubt_names_the_option(on_diagonal, entries):
    text = diagonal(fisher(MATRIX, 0.9) if entries == "fisher-z" else MATRIX, on_diagonal).to_csv()
    result = loaded(text)
    assert f"`entries={entries!r}`" in str(result.notes + cp.clean_matrix(result.table, COUNT).notes)
    assert_same(loaded(text, entries=entries), MATRIX)


def test_a_covariance_beside_its_deviations_stays_one():
    assert_same(loaded(described(0.5625 * MATRIX).to_csv()), 0.5625 * MATRIX)


@pytest.mark.parametrize(
    ("remark", "count"),
    [
        ("N = 7", None),
        ("N = 7; T = 90", 90),
        ("N = 180-200", None),
        ("n = 80 men; n = 95 women", None),
        ("N = 1,204.", 1204),
    ],
)
def test_only_a_clear_count_is_taken(remark, count):
    assert loaded(MATRIX.to_csv(sep="\t") + remark).n_samples == count


def test_counts_that_differ_give_their_harmonic_mean():
    result = loaded(MATRIX.assign(N=[100, 100, 100, 150, 300, 300, 300]).to_csv())
    assert result.n_samples == 150
    assert "from 100 to 300" in str(result.notes)


def test_read_table_gives_what_clean_matrix_takes(read):
    frame, _ = read(spss_file(MATRIX).to_csv(index=False))
    assert frame.attrs == {"n_samples": COUNT, "deviations": [0.75] * 7}
    np.testing.assert_allclose(cp.clean_matrix(frame, COUNT).correlation, cp.clean_matrix(MATRIX, COUNT).correlation)


@pytest.mark.parametrize("seed", range(40))
def test_observations_are_not_taken_for_a_matrix(seed):
    rng = np.random.default_rng(seed)
    n_series = rng.integers(4, 12)
    shape = (n_series + rng.choice([0 if seed % 3 else 2, 1, 30, 100]), n_series)
    draws = (
        rng.normal(0, 0.3, shape).round(2),
        rng.integers(-2, 3, shape),
        rng.random(shape) < 0.3,
        rng.normal(-9, 0.1, shape),
    )
    table = pd.DataFrame(draws[seed % 4].astype(float))
    if seed % 3:
        table = table.add_prefix("x").set_axis([f"case {i}" for i in table.index])
    if seed % 3 == 2 and len(table) > 30:
        table.insert(0, "largest", table.idxmax(axis=1))
    result = loaded(table.to_csv(sep=" " if seed % 5 == 0 else ","))
    assert (result.kind, result.table.shape) == ("returns", shape)
