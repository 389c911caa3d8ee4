import json
import zipfile
from math import nan

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from structcredit.core._errors import InputError
from structcredit.settings._load import Settings
from structcredit.sources.live import is_companyfacts
from structcredit.sources.live._fetch import fetch_balance_sheets
from tests.sources.live.fakes import companyfacts, filing, firms, ticker_map
from tests.sources.live.test_sec_requests import serve

DEBT = ["short_term_debt", "long_term_debt"]
PLAIN = filing("2024-11-01", "2024-09-30", DebtCurrent=10, LongTermDebtNoncurrent=200)


@pytest.fixture
def web(clock, monkeypatch):
    return serve(monkeypatch, clock)


@pytest.fixture
def filer(fetch, web):
    def balance_sheets(*filings, firm="X", **settings):
        web.tickers, web.facts = {"X": 1}, {1: companyfacts(*filings)}
        fetched = fetch.balance_sheets(firm, balance_sheets="sec", **settings)
        assert not fetched.failures
        return fetched.table

    return balance_sheets


def test_a_quarter_without_its_leases_is_flagged(filer):
    year = filing("2024-08-01", "2024-06-30", LongTermDebt=200, OperatingLeaseLiability=30)
    assert filer(year, PLAIN, include_leases=True)["flags"].tolist() == ["", "leases_not_reported"]


def test_customers_deposits_alone_do_not_make_a_bank(filer):
    table = filer(
        filing("2024-05-01", "2024-03-31", Deposits=600),
        filing("2024-08-01", "2024-06-30", Deposits=600, LiabilitiesCurrent=650),
        filing("2024-11-01", "2024-09-30", Deposits=20),
    )
    assert table["is_financial"].tolist() == [True, False, False]


def test_derived_current_liabilities_say_so(filer):
    table = filer(filing("2024-11-01", "2024-09-30", LiabilitiesNoncurrent=450, LongTermDebt=400))
    assert table[["current_liabilities", "flags"]].values.tolist() == [
        [250, "current_liabilities_derived"]
    ]


def test_a_restatement_is_a_row_of_its_own_and_a_repeat_is_not(filer):
    amended = filing("2024-12-15", "2024-09-30", "10-Q/A", whole=False, DebtCurrent=50)
    repeated = filing("2025-02-01", "2024-09-30", DebtCurrent=50, LongTermDebtNoncurrent=200)
    table = filer(PLAIN, amended, repeated)
    assert table[DEBT].values.tolist() == [[10, 200], [50, 200]]
    assert table["publish_date"].astype(str).tolist() == ["2024-11-01", "2024-12-15"]


def test_old_and_new_tags_are_not_counted_together(filer):
    old = filing("2024-11-01", "2024-09-30", CommercialPaper=10, LongTermDebt=200)
    new = filing("2025-02-01", "2024-09-30", OtherShortTermBorrowings=10, LongTermDebt=200)
    assert filer(old, new)[DEBT].values.tolist() == [[10, 200]]


def test_a_notes_amount_or_a_mistyped_year_is_not_a_balance_sheet(filer):
    note = filing("2024-11-01", "2024-10-20", whole=False, LongTermDebt=5)
    mistyped = filing("2024-11-01", "2042-09-30", LongTermDebt=5)
    assert filer(PLAIN, note, mistyped)["period_end"].astype(str).tolist() == ["2024-09-30"]


def test_mastercards_shares_of_2010_are_not_carried_on(filer):
    count = {"EntityCommonStockSharesOutstanding": (122_530_193, "2010-10-27")}
    table = filer(filing("2010-11-02", "2010-09-30", **count), PLAIN)
    assert table["shares"].tolist() == pytest.approx([122_530_193, nan], nan_ok=True)
    assert table["shares_date"][0] == pd.Timestamp("2010-10-27")


def test_amazons_restated_shares_stay_out_of_2020(filer):
    table = filer(
        filing("2021-02-03", "2020-12-31", CommonStockSharesOutstanding=510e6),
        filing("2023-02-03", "2020-12-31", CommonStockSharesOutstanding=10.2e9),
        filing("2023-02-03", "2022-12-31", CommonStockSharesOutstanding=10.24e9),
    )
    assert table["shares"].tolist() == [510e6, 10.24e9]
    assert table["shares_date"].equals(table["publish_date"])


def test_placeholder_shares_are_ignored(filer):
    table = filer(filing("2024-11-01", "2024-09-30", EntityCommonStockSharesOutstanding=1000))
    assert table["shares"].isna().all()


def test_a_foreign_filers_own_currency_and_ordinary_shares(filer):
    ifrs = {"form": "20-F", "taxonomy": "ifrs-full"}
    report = [
        filing("2024-04-01", "2022-12-31", unit="CNY", Borrowings=60, **ifrs),
        filing("2024-04-01", "2023-12-31", unit="CNY", Borrowings=70, **ifrs),
        filing("2024-04-01", "2023-12-31", Borrowings=10, **ifrs),
        filing("2024-04-01", "2023-12-31", whole=False, EntityCommonStockSharesOutstanding=8e6),
    ]
    table = filer(*report)
    assert table[["currency", "long_term_debt"]].values.tolist() == [["CNY", 60], ["CNY", 70]]
    assert table["shares"].isna().all()
    assert filer(*report, firm=firms("X", adr_ratio=[8]))["shares"].iloc[-1] == 8e6


@pytest.mark.parametrize("contact", [None, "", "Risk Team"])
def test_a_contact_is_required(fetch, web, contact):
    with pytest.raises(InputError, match="sec_contact"):
        fetch.balance_sheets("X", balance_sheets="sec", sec_contact=contact)
    assert not web.requests


def test_the_contact_is_sent_as_one_plain_line_and_is_not_needed_offline(filer, web):
    table = filer(PLAIN, sec_contact="Crédit Desk\r\ndesk@example.com")
    assert all(
        query["agent"].endswith(" Credit Desk desk@example.com") for *_, query in web.requests
    )
    assert_frame_equal(filer(PLAIN, sec_contact=None, offline=True), table, check_exact=True)


def test_tickers_and_ciks(fetch, web):
    web.tickers, web.facts = {"BRK-B": 1, "LEH": 2}, {1: companyfacts(PLAIN)}
    asked = firms("brk.b", "OLD", "LEH", "NONE", "BAD", cik=[None, "0000000001", None, None, "x/"])
    fetched = fetch.balance_sheets(asked, balance_sheets="sec")
    assert fetched.table["ticker"].tolist() == ["brk.b", "OLD"] and len(web.asked("facts")) == 2
    assert "no XBRL facts" in fetched.failures["LEH"]
    assert "give its cik" in fetched.failures["NONE"] and "not a number" in fetched.failures["BAD"]


def test_the_cache_remembers_a_tickers_earlier_owner(fetch, web, clock):
    web.tickers = {"X": 1, "GONE": 1}
    web.facts = {1: companyfacts(PLAIN), 2: companyfacts(PLAIN, cik=2)}
    fetch.balance_sheets("X", balance_sheets="sec")
    clock.set("2025-09-01")
    web.tickers = {"X": 2}
    assert fetch.balance_sheets("X GONE", balance_sheets="sec").firms["cik"].tolist() == ["2", "1"]
    ended = firms("X", last_date=["2025-04-01"])
    assert fetch.balance_sheets(ended, balance_sheets="sec").firms["cik"].tolist() == ["1"]


def test_a_folder_and_a_zip_give_the_same(fetch, web, tmp_path):
    folder = tmp_path / "facts"
    folder.mkdir()
    members = {
        "CIK0000000001.json": companyfacts(PLAIN),
        "saved.json": companyfacts(PLAIN, cik=2),
        "CIK0000000003.json": b"{}",
        "CIK0000000004.json": companyfacts(PLAIN)[:90],
        "CIK0000000005.json": companyfacts(PLAIN, cik=1),
    }
    with zipfile.ZipFile(tmp_path / "companyfacts.zip", "w") as archive:
        for name, body in members.items():
            archive.writestr(name, body)
            (folder / name).write_bytes(body)
    with pytest.raises(InputError, match=r"has no company_tickers\.json"):
        fetch.balance_sheets("A", balance_sheets=str(folder))
    (tmp_path / "company_tickers.json").write_bytes(
        ticker_map(dict(zip("ABCDEF", range(1, 7), strict=True)))
    )

    paths = [folder, tmp_path / "companyfacts.zip"]
    assert all(map(is_companyfacts, paths))
    one, other = (fetch.balance_sheets("A B C D E F", balance_sheets=str(path)) for path in paths)
    assert_frame_equal(one.table, other.table)
    assert one.table["ticker"].tolist() == ["A", "B"]
    assert list(one.failures) == list(other.failures) == ["C", "D", "E", "F"]
    assert "CIK0000000004.json cannot be read" in other.failures["D"]
    assert not web.requests and not fetch.cache.exists()


@pytest.mark.parametrize(
    ("name", "encoding", "keys"),
    [
        ("acme.json", "utf-8", ["cik", "entityName", "facts"]),
        ("CIK0000000001.JSON", "utf-8-sig", ["cik", "entityName", "facts"]),
        ("saved again.json", "utf-16", ["facts", "entityName", "cik"]),
    ],
)
def test_one_saved_file_is_enough(fetch, tmp_path, name, encoding, keys):
    body = json.loads(companyfacts(PLAIN))
    path = tmp_path / name
    path.write_text(json.dumps({key: body[key] for key in keys}, indent=4), encoding)
    assert is_companyfacts(path)
    with pytest.raises(InputError, match=r"has no company_tickers\.json beside it"):
        fetch.balance_sheets("A", balance_sheets=str(path))
    by_cik = fetch.balance_sheets(firms("A", cik=["1"]), balance_sheets=str(path))
    (tmp_path / "company_tickers.json").write_bytes(ticker_map({"A": 1, "B": 2}))
    fetched = fetch.balance_sheets("A B", balance_sheets=str(path))
    assert fetched.table[DEBT].values.tolist() == by_cik.table[DEBT].values.tolist() == [[10, 200]]
    assert "no companyfacts file for CIK 2" in fetched.failures["B"]


def test_a_saved_submissions_file_gives_the_industry(fetch, tmp_path):
    (tmp_path / "CIK0000000001.json").write_bytes(companyfacts(PLAIN))
    (tmp_path / "submissions.json").write_text(json.dumps({"cik": "0000000001", "sic": "6111"}))
    table = fetch.balance_sheets(firms("A", cik=["1"]), balance_sheets=str(tmp_path)).table
    assert table[[*DEBT, "is_financial"]].values.tolist() == [[10, 200, True]]


def test_a_users_files_are_not_companyfacts(tmp_path):
    (tmp_path / "balance_sheets.csv").write_text("ticker,period_end\n")
    (tmp_path / "notes.json").write_text(json.dumps({"by": "me"}))
    assert not any(
        map(is_companyfacts, [tmp_path, tmp_path / "balance_sheets.csv", tmp_path / "none"])
    )
    (tmp_path / "rows.json").write_text(json.dumps([{"cik": 1, "debt": 5}]))
    assert not is_companyfacts(tmp_path / "rows.json")
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match=r"cut\.zip cannot be read"):
        is_companyfacts(tmp_path / "cut.zip")


@pytest.fixture(scope="module")
def real(shared):
    settings = Settings(balance_sheets=str(shared / "data" / "sec"))
    fetched = fetch_balance_sheets(
        firms("AAPL", "GOOG", "JPM", "LPA", "NVDA", "SNOW"), settings, []
    )
    assert not fetched.failures
    return fetched.table.drop_duplicates(["ticker", "period_end"])


def test_the_recorded_body_over_http_is_the_folders(real, shared, fetch, web):
    web.tickers = {"LPA": 1997711}
    web.facts = {1997711: (shared / "data" / "sec" / "companyfacts_LPA_ifrs.json").read_bytes()}
    table = fetch.balance_sheets("LPA", balance_sheets="sec").table
    assert table[DEBT].values.tolist() == real[real["ticker"] == "LPA"][DEBT].values.tolist()
    assert set(table["first_seen"]) == {pd.Timestamp("2025-03-03")}


def test_apples_2023_is_chosen_by_its_end(real):
    assets = real[real["ticker"] == "AAPL"].set_index("period_end")["total_assets"]
    assert (assets["2023-09-30"], assets["2022-09-24"]) == (352_583e6, 352_755e6)


def test_every_real_quarter_is_sensible(real):
    borrowed = real[DEBT].sum(axis=1, min_count=1)
    assert not (borrowed > real["total_liabilities"]).any()
    assert real["total_liabilities"].between(0, real["total_assets"]).all()
    assert real["is_financial"].tolist() == (real["ticker"] == "JPM").tolist()
    # Once a filer has borrowed, no quarter loses its debt and none is skipped.
    assert (borrowed.notna().groupby(real["ticker"]).cummax() == (borrowed > 0)).all()
    quarterly = real[(real["ticker"] != "LPA") & real["shares"].notna() | (real["ticker"] == "JPM")]
    assert quarterly.groupby("ticker")["period_end"].diff().max() < pd.Timedelta(days=100)


def test_real_debt_against_simfin(real, shared):
    simfin = pd.read_csv(shared / "data" / "us-panel" / "balance_sheets.csv")
    both = pd.merge_asof(
        simfin.astype({"period_end": "datetime64[s]"}).sort_values("period_end"),
        real.sort_values("period_end"),
        on="period_end",
        by="ticker",
        direction="nearest",
        tolerance=pd.Timedelta(days=10),
        suffixes=("_simfin", ""),
    ).dropna(subset="total_liabilities")
    assert len(both) == 83
    assert both["total_liabilities"].tolist() == both["total_liabilities_simfin"].tolist()
    gap = both[DEBT].sum(axis=1) - both[[f"{name}_simfin" for name in DEBT]].sum(axis=1)
    differing = both[gap.abs() > 1e6].groupby("ticker").size().to_dict()
    assert differing == {"GOOG": 12, "JPM": 1}  # docs/sec.md explains each
