import csv

import numpy as np
import pandas as pd
import pytest

from pp_inertia.converters.files.writing import write_csv


def written(frame, tmp_path):
    write_csv(frame, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_that_starts_like_a_formula_stays_text(tmp_path, dtype):
    risky = ["=1+1", "+a", "-a", "@a", "\ta", "\ra", " =a"]
    frame = pd.DataFrame({"=name": pd.Series([*risky, "당진, 1"], dtype=dtype), "p_mw": -1.5})
    before = frame.copy()
    expected = [["'=name", "p_mw"], *([f"'{name}", "-1.5"] for name in risky), ["당진, 1", "-1.5"]]
    assert written(frame, tmp_path) == expected
    pd.testing.assert_frame_equal(frame, before)


def test_an_index_is_written_if_it_says_something(tmp_path):
    frame = pd.DataFrame({"p_mw": [np.nan], "on": [True]}, index=pd.Index(["=a"], name="unit"))
    assert written(frame, tmp_path) == [["unit", "p_mw", "on"], ["'=a", "", "True"]]
    assert written(frame.iloc[:0].reset_index(drop=True), tmp_path) == [["p_mw", "on"]]
