import io

import pytest
from tqdm import tqdm

from corr_pipeline.experiment.progress import show_step


def test_steps_that_a_checkpoint_saved_do_not_count_towards_the_rate(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    with tqdm(file=io.StringIO(), mininterval=0, miniters=1) as bar:
        now[0] = 60  # reading the rows
        for done in range(5001, 5021):
            now[0] += 0.5
            show_step(bar, done, 8000)
        assert (bar.n, bar.total) == (5020, 8000)
        assert bar.format_dict["rate"] == pytest.approx(2, rel=0.1)
