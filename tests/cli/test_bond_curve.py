from pathlib import Path

import pandas as pd
import pytest

from structcredit.models._bond import cash_flows
from structcredit.settings._load import Settings
from structcredit.sources.files._bonds import plain_bonds, read_bonds

DATA = Path(__file__).parents[2] / "data"
EXAMPLE = ("bond-curve", DATA / "bonds.csv", "--treasury-issuer", "GOV")
FLAT = ("--rate", 0.04, "--date", "2024-06-28")
PLAIN = "maturity,coupon,price\n2029-06-15,5,98\n"


@pytest.fixture
def write(tmp_path):
    def write(text, name="bonds.csv"):
        (tmp_path / name).write_text(text)
        return name

    return write


def test_the_example_recovers_the_hazards_that_it_was_made_from(cli):
    result = cli(*EXAMPLE, "--cds", DATA / "cds.csv", "--json").json
    # Hazards of 1%, 2% and 3% a year, up to 2, 5 and 10 years, and noise of about 3 bp.
    survival = {row["horizon"]: row["survival"] for row in result["curve"]}
    assert [survival[2], survival[5]] == pytest.approx([0.9802, 0.9231], abs=0.002)
    assert max(survival) == pytest.approx(9.97, abs=0.01)
    assert result["curve"][0]["flags"] == "before_first_bond"
    assert len(result["bonds"]) == 8 and 0 < result["spread_rmse"] < 3e-4
    reasons = [row["reason"] for row in result["left_out"]]
    assert reasons == ["callable", "with a floating coupon", "in EUR"]
    five, ten = (next(r for r in result["cds"] if r["horizon"] == n) for n in (5, 10))
    assert five["cds_par_spread"] == pytest.approx(0.0088)
    assert five["basis"] == pytest.approx(0.0088 - five["bond_par_spread"])
    assert ten["bond_pd"] is None


def test_the_tables_show_every_bond_and_the_notes_go_to_standard_error(cli):
    shown = cli(*EXAMPLE, "--cds", DATA / "cds.csv", "--include-callable")
    assert all(f"EXAMPLE-{n} " in shown.out for n in range(1, 10))
    assert max(map(len, shown.out.splitlines())) <= 100
    assert "never to be called" in shown.err and "1 in EUR" in shown.err


def test_terms_and_prices_apart_give_the_same_curve(cli, write):
    bonds = pd.read_csv(DATA / "bonds.csv")
    quotes = bonds[["id", "date"]].assign(bid=bonds["price"] - 0.25, ask=bonds["price"] + 0.25)
    older = quotes.assign(date="2024-06-27", bid=50)
    terms = write(bonds.drop(columns=["date", "price"]).to_csv(index=False))
    prices = write(pd.concat([quotes[::-1], older]).to_csv(index=False), "prices.csv")
    apart = cli("bond-curve", terms, "--prices", prices, *EXAMPLE[2:], "--json").json
    together = cli(*EXAMPLE, "--json").json
    pd.testing.assert_frame_equal(pd.DataFrame(apart["curve"]), pd.DataFrame(together["curve"]))
    assert "the newest, 2024-06-28" in apart["notes"][0]


def test_a_percent_sign_changes_nothing(cli, write):
    signed = write("maturity,coupon,price\n2029-06-15,5%,98%\n", "signed.csv")
    first, second = (cli("bond-curve", f, *FLAT, "--json").json for f in (signed, write(PLAIN)))
    assert first["curve"][-1]["pd"] == pytest.approx(second["curve"][-1]["pd"])


def test_a_par_curve_is_read_for_the_valuation_date(cli, write):
    curve = write("Date,1 Yr,10 Yr\n07/01/2024,9,9\n06/27/2024,4.0403,4.0403\n", "par.csv")
    bonds = ("bond-curve", write(PLAIN), "--json")
    par, flat = cli(*bonds, "--treasury", curve, *FLAT[2:]).json, cli(*bonds, *FLAT).json
    assert par["curve"][-1]["pd"] == pytest.approx(flat["curve"][-1]["pd"], abs=1e-4)
    assert any("those of 2024-06-27" in note for note in par["notes"])
    assert (
        "no quotes for 2024-06-01" in cli(*bonds, "--treasury", curve, "--date", "2024-06-01").err
    )


def test_each_unusable_bond_is_left_out_with_its_reason(cli, write):
    rows = {
        "matured": "2024-06-28,5,98,,,,,",
        "without a price": "2029-06-15,5,0,,,,,",
        "without a maturity or coupon": ",5,98,,,,,",
        "callable": "2029-06-15,5,98,2027-01-01,,,,",
        "convertible": "2029-06-15,5,98,,Convertible,,,",
        "ranked subordinated": "2029-06-15,5,98,,,Subordinated,,",
        "with the day count BUS/252": "2029-06-15,5,98,,,,bus/252,",
        "not yet issued": "2029-06-15,5,98,,,,,2024-07-15",
    }
    header = "maturity,coupon,price,next_call_date,maturity_type,rank,day_count,issue_date"
    file = write("\n".join([header, *rows.values(), "2029-06-15,5,98,,,Senior,Actual/360,"]))
    result = cli("bond-curve", file, *FLAT, "--json").json
    assert [row["reason"] for row in result["left_out"]] == list(rows)
    assert [bond["name"] for bond in result["bonds"]] == ["row 10"]


def test_a_mispriced_government_bond_is_named(cli, write):
    stray = "LINKER,GOV,2024-06-28,2029-06-30,2,2,ACT/ACT,FIXED,AT MATURITY,USD,100\n"
    file = write((DATA / "bonds.csv").read_text() + stray)
    assert "LINKER" in cli("bond-curve", file, *EXAMPLE[2:]).err
    assert "off the riskless curve" not in cli(*EXAMPLE).err


def test_prices_that_no_hazard_explains_are_named(cli, write):
    shown = cli("bond-curve", write("id,maturity,coupon,price\nDEAR,2029-06-15,5,120\n"), *FLAT)
    assert "no PD explains: DEAR" in shown.err and "held at zero" in shown.err


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        (PLAIN, FLAT[:2], "Give --date"),
        (PLAIN, FLAT[2:], "one riskless curve"),
        (PLAIN, (*FLAT, "--treasury-issuer", "T"), "one riskless curve"),
        (PLAIN, (*FLAT[2:], "--treasury-issuer", "T"), "ticker column"),
        (PLAIN, (*FLAT[2:], "--rate", 4), "decimal"),
        (PLAIN, (*FLAT, "--recovery", 1), "recovery"),
        (PLAIN, (*FLAT, "--prices", "bonds.csv"), "same isin"),
        ("ticker," + PLAIN.replace("2029", "A,2029"), (*FLAT, "--cds", "bonds.csv"), "no CDS"),
        ("maturity,coupon,price\n", FLAT, "bonds.csv"),
        ("maturity,coupon\n2029-06-15,5\n", FLAT, "--prices"),
        ("maturity,coupon,price\n2029-06-15,0.05,98\n", FLAT, "row 2, column 'coupon'"),
        ("maturity,coupon,price\n2029-06-15,5,0.98\n", FLAT, "row 2, column 'price'"),
        ("maturity,coupon,price\n2029-06-15,5,-98\n", FLAT, "negative"),
        ("maturity,coupon,price,frequency\n2029-06-15,5,98,5\n", FLAT, "row 2: frequency"),
        ("maturity,coupon,price,callable\n2029-06-15,5,98,yes\n", FLAT, "--include-callable"),
        ("maturity,coupon,price,date\n2029-06-15,5,98,2024-01-02\n", FLAT, "no prices for"),
        ("id,maturity,coupon,price\nA,2029-06-15,5,98\nA,2029-06-15,5,97\n", FLAT, "twice"),
        ("ticker,maturity,coupon,price\nA,2029-06-15,5,98\nB,2029-06-15,5,97\n", FLAT, "A, B"),
        ("maturity,coupon,price,5y\n2029-06-15,5,98,0.01\n", (*FLAT, "--cds", "bonds.csv"), "150"),
    ],
)
def test_mistakes_are_explained(cli, write, text, arguments, words):
    outcome = cli("bond-curve", write(text), *arguments)
    assert outcome.status == 2 and words in outcome.err


@pytest.fixture
def real(shared):
    folder = shared / "data" / "bonds"
    return folder / "bond_symbology.xlsx", folder / "bond_market_prices_eod.xlsx"


def test_accrued_interest_is_the_vendors_on_real_bonds(real):
    rows, day = read_bonds(*real, None, Settings(), [])
    options = {"currency": "USD", "usual_day_count": "", "include_callable": True}
    bonds, _ = plain_bonds(rows.assign(rank=""), real[0], day, [], **options)
    vendor = pd.read_excel(real[1], engine="calamine").set_index("isin")["accrued"]
    # The vendor accrues to two days at most, whatever its file of terms says.
    usual = [bond for bond in bonds if bond.settlement_days <= 2]
    assert len(usual) > 750
    found = [cash_flows(bond, day).accrued for bond in usual]
    assert found == pytest.approx([vendor[bond.name] for bond in usual], abs=0.0011)


@pytest.mark.parametrize(("issuer", "count"), [("F", 1), ("IBM", 13), ("AAPL", 4)])
def test_real_curves_reprice_their_plain_bonds(cli, real, issuer, count):
    swaps = ("--cds", real[0].with_name("cds_F.xlsx")) if issuer == "F" else ()
    arguments = ("--prices", real[1], "--treasury-issuer", "T", "--issuer", issuer, *swaps)
    result = cli("bond-curve", real[0], *arguments, "--json").json
    assert len(result["bonds"]) == count and result["spread_rmse"] < 0.001
    assert all(0.001 < step["hazard"] < 0.04 for step in result["hazards"])
    if swaps:
        assert result["cds"][0]["cds_par_spread"] == pytest.approx(0.00273936)


def test_the_bloomberg_export_reads(cli, shared):
    export = shared / "data/bonds/bloomberg_IBM_bonds.csv"
    curve = shared / "data/rates/treasury_par_curve_2023.csv"
    result = cli("bond-curve", export, "--treasury", curve, "--date", "2023-04-20", "--json").json
    assert (len(result["bonds"]), len(result["left_out"])) == (19, 14)
    assert result["spread_rmse"] < 0.002


@pytest.mark.parametrize(("cells", "remedy"), [("5,0.98", "98, not 0.98"), ("0.05,98", "4.5, not")])
def test_a_fraction_gets_the_remedy_for_its_column(cli, write, cells, remedy):
    outcome = cli("bond-curve", write(PLAIN.replace("5,98", cells)), *FLAT)
    assert outcome.status == 2 and remedy in outcome.err


def test_cds_quotes_are_taken_in_the_bonds_currency(cli, write):
    def five_years(*rows):
        quotes = write("\n".join(["currency,5y", *rows]), "cds.csv")
        outcome = cli(*EXAMPLE, "--cds", quotes, "--json")
        return outcome.json["cds"][0]["cds_par_spread"], "are in EUR" in outcome.err

    assert five_years("EUR,70", "usd,90") == (pytest.approx(0.009), False)
    assert five_years("EUR,70") == (pytest.approx(0.007), True)


def test_an_unread_date_is_named(cli, write):
    bonds = write("maturity,coupon,price,Put date\n2029-06-15,5,98,2026-06-15\n")
    assert "'Put date'" in cli("bond-curve", bonds, *FLAT).err
