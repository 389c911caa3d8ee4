import numpy as np
import pandas as pd
import pytest

from structcredit import InputError
from structcredit.settings import Settings
from structcredit.sources.files import read_market_spreads


def read(path, text=None, notes=None):
    if text:
        path = path / "spreads.csv"
        path.write_text(text)
    table = read_market_spreads(path, Settings(), [] if notes is None else notes)
    return table.set_index("date").dropna(axis="columns", how="all")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("A,BB", "0.8,2.5"),
        ("A,BB", "80,250"),
        ("A,BB", "0.008,0.025"),
        ("A,BB", "0.8%,2.5%"),
        ("A (%),Ba (bp)", "0.8,250"),
        ("a_spread,bb_oas_bps", "0.8,250"),
        ("BAMLC0A3CA,BAMLH0A1HYBB", "0.8,2.5"),
    ],
)
def test_every_unit_gives_decimals(tmp_path, headings, cells):
    table = read(tmp_path, f"date,{headings}\n2024-01-02,{cells}\n")
    assert table.iloc[0].to_dict() == pytest.approx({"A": 0.008, "BB": 0.025})


def test_freds_downloads_are_joined_by_day(tmp_path):
    (tmp_path / "a.csv").write_text("DATE,BAMLC0A3CA\n2024-01-01,.\n2024-01-02,0.8\n2024-01-03,0.9")
    (tmp_path / "b.csv").write_text("observation_date,BAMLH0A2HYB\n2024-01-01,\n2024-01-02,3.5")
    (tmp_path / "c.csv").write_text("DATE,BAMLC0A1CAAA\n2024-01-02,0.4")
    table = read(tmp_path, notes=(notes := []))
    assert table.index.tolist() == [pd.Timestamp("2024-01-02")]
    assert table.iloc[0].to_dict() == pytest.approx({"AAA": 0.004, "A": 0.008, "B": 0.035})
    assert notes == [f"Read {tmp_path} as spreads in percent."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,A,BB\n2024-01-02,12,35", r"State the unit .* 'BBB \(bp\)'"),
        ("date,A,BB\n2024-01-02,0.8,2.5\n2024-01-03,0.8,250", "row 3, column 'BB'"),
        ("date,A,BB\n2024-01-02,0,2.5", "row 2, column 'A'"),
        ("date,BAMLC0A3CA,BAMLH0A1HYBB\n2024-01-02,0.008,0.025", "not a plausible spread"),
        ("date,A,BBB-\n2024-01-02,0.8,1.5", "is a notch"),
        ("date,BBB\n2024-01-02,1.5", "two ratings"),
        ("date,rating,spread\n2024-01-02,BBB,1.5", "lacks the column 'AAA' or"),
        ("date,A,BB\n", "holds no spreads"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_unit_of_real_spreads_is_found_in_calm_and_in_crisis(shared):
    path = shared / "data" / "spreads" / "by_rating.csv"
    percent = pd.read_csv(path, index_col="date", parse_dates=True)
    np.testing.assert_allclose(read(path), percent.dropna() / 100)
    for day in (percent["BBB"].idxmin(), percent["BBB"].idxmax()):
        for factor in (0.01, 1, 100):
            np.testing.assert_allclose(read(percent.loc[[day]] * factor), percent.loc[[day]] / 100)
