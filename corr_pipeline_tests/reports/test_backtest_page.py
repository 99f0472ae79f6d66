import corr_pipeline as cp
from corr_pipeline.finance.backtest import text
from corr_pipeline.finance.backtest.page import line_styles
from corr_pipeline_tests.finance.backtest.simulated import panel


def test_a_figure_is_marked_exactly_where_the_interval_beneath_it_excludes_zero():
    # Each multiple predicts a risk on another side of the truth, so the ratio differs where its error may not.
    extra = {f"{size} times": lambda x, size=size: size * x.T @ x / len(x) for size in (0.2, 1.2, 1.6, 8)}
    result = cp.backtest(panel(300, 6), window=40, hold=10, methods=["linear"], extra=extra)
    grid = text.grid(*text.compared(result), result.labels)
    marked = set()
    for _, cells in grid.rows:
        for heading, cell in zip(grid.headings[1:], cells, strict=True):
            low, high = map(float, cell.detail.strip("[]").split(",")) if cell.detail else (0, 0)
            assert bool(cell.mark) == (low * high > 0)
            marked |= {heading} if cell.mark else set()
    assert "Risk error" in marked


def test_no_two_methods_are_drawn_alike():
    methods = ["qis", *map(str, range(19))]
    assert len(set(line_styles(methods).values())) == 20
    assert len({colour for _, colour in line_styles(methods[:10]).values()}) == 10
