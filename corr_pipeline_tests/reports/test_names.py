import numpy as np
import pytest

from corr_pipeline.reports.names import shortened


def test_short_names_stay_as_they_are():
    assert shortened(["AAPL", "left pole", "", "平安"], 18) == ["AAPL", "left pole", "", "平安"]


def test_what_differs_is_kept_wherever_it_stands():
    parts = [(feeling, topic) for feeling in ("satisfied", "worried") for topic in ("pay", "hours", "manager")]
    names = [f"How {feeling} are you with your {topic} at the moment?" for feeling, topic in parts]
    for (feeling, topic), name in zip(parts, shortened(names, 22), strict=True):
        assert feeling in name and topic in name


@pytest.mark.parametrize("form", ["frontalCortexThickness{}LeftSide", "plant_north_line_{}_temperature_mean"])
def test_a_number_within_a_code_is_kept(form):
    first, second = shortened([form.format(17), form.format(42)], 16)
    assert "17" in first and "42" in second


def test_any_names_fit_and_differ():
    rng = np.random.default_rng(0)
    for _ in range(50):
        names = list({"".join(rng.choice(["aaaaaaa", "b ", "_", "Cc", "1"], rng.integers(1, 12))) for _ in range(20)})
        short = shortened(names, 14)
        assert len(set(short)) == len(names)
        assert max(map(len, short)) <= 14
