import pytest

from corr_pipeline.tables.file_names import file_names, folded

KEYS = [-1, 1, "1", 0.5, ".5", "5", "a/b", "a b", "a_b", "Ab", "aB", "é", "e\u0301", "", "group", "summary", "summary_"]


def test_a_safe_key_is_its_own_name():
    assert file_names([-1, 1, "sub-01", "Zürich", 0.5]) == ["-1", "1", "sub-01", "Zürich", "0.5"]
    assert file_names(["a/b", "a_b"])[1] == "a_b"


def test_names_are_distinct_without_case_and_whatever_the_order():
    names = file_names(KEYS, taken=["Summary"])
    assert len({*map(folded, names), "summary"}) == len(KEYS) + 1
    assert file_names(KEYS[::-1], taken=["Summary"]) == names[::-1]
    for key, name in zip(KEYS, names, strict=True):
        assert name == str(key) or name not in map(str, KEYS)


@pytest.mark.parametrize(
    ("key", "name"),
    [("con", "con_"), ("AUX.2", "AUX_.2"), ("com1", "com1_"), ("console", "console"), ("../a:b?", "__a_b_")],
)
def test_a_name_is_no_device_and_no_path(key, name):
    assert file_names([key]) == [name]


def test_long_keys_fit_a_file_system():
    names = file_names(["𠀀" * 100 + end for end in "ab"])
    assert len(set(names)) == 2
    assert all(len(f"{name}.parquet".encode()) <= 255 for name in names)
