"""Every flag, with its severity, meaning and remedy."""

from typing import Literal, NamedTuple


class Flag(NamedTuple):
    """A serious flag says that an estimate may be materially wrong; a minor one, how it was made.

    A repair that the evidence makes certain is minor. A repair that is a best guess, a suspicion,
    and the reason for excluding a row are serious.
    """

    severity: Literal["serious", "minor"]
    meaning: str
    remedy: str | None = None


_GIVE_SPLITS = "Give the prices a split column, or an equity_return column."
_GIVE_CAPS = (
    "Give market caps, or list the firm's splits in a split column (actions=True in yfinance)."
)
_CHECK_SHARES = "Check the shares outstanding against a filing, and correct them in the prices."
_CHECK_BALANCE_SHEET = "Check that balance sheet against the filing, and correct it."
_FIRST_DATE = "If the ticker passed to another company, give its first_date in the universe."

_PRICES = {
    "bad_price": Flag(
        "serious", "The row has no positive price or market cap.", "Correct or delete the row."
    ),
    "conflicting_prices": Flag(
        "serious",
        "Rows for one day disagree.",
        "Delete one, or set duplicates to first or last.",
    ),
    "negative_adjusted_price": Flag(
        "serious",
        "The prices drift through zero, so dividends were subtracted and none is a real price.",
        "Give prices as traded, or market caps.",
    ),
    "price_frozen": Flag(
        "serious",
        "The close has not changed for five days or more, so the share may be halted.",
        "If the firm was delisted, give its last_date in the universe.",
    ),
    "price_jump": Flag(
        "serious", "A rise of over 3.5 times may be a reverse split or a wrong price.", _GIVE_SPLITS
    ),
    "price_spike": Flag("minor", "The price is back from a spike, and neither change is a return."),
    "market_cap_jump": Flag(
        "serious",
        "A jump in the market cap counts as a return, but may be a share issue.",
        "Add a price or an equity_return column.",
    ),
    "market_cap_is_price": Flag(
        "serious",
        "The market cap looks like the price of one share.",
        "Name that column as price in the setting columns, and give the shares outstanding or the "
        "real market cap.",
    ),
    "unit_slip": Flag(
        "minor",
        "The price or the shares changed by a power of a thousand; this scale error is repaired.",
    ),
    "fall_revised": Flag(
        "serious",
        "A fall in the window proved to be a split or a spike, and is left out.",
        _GIVE_SPLITS,
    ),
    "new_listing": Flag(
        "minor",
        "History restarts after a break in the prices, and earlier balance sheets are dropped.",
    ),
    "ticker_may_be_reused": Flag(
        "serious",
        "After a break in the prices the firm looks different, and its balance sheet is older.",
        _FIRST_DATE,
    ),
}

_SPLITS = {
    "split_inferred": Flag(
        "minor", "Price and shares outstanding together show a split on this day."
    ),
    "split_assumed": Flag(
        "serious", "An unexplained rise before a crash is taken for a reverse split.", _GIVE_SPLITS
    ),
    "possible_split": Flag(
        "serious", "A recent price change of the size of a split was taken as real.", _GIVE_SPLITS
    ),
    "likely_split": Flag(
        "serious",
        "A fall by a split ratio waits for the shares outstanding to confirm it.",
        _GIVE_SPLITS,
    ),
    "shares_lag_split": Flag(
        "serious",
        "The shares outstanding do not reflect a split that the price does, and are adjusted.",
        "If the shares are restated for later splits, give market caps.",
    ),
    "split_not_applied": Flag(
        "minor", "Adjusted prices still jump at a listed split, which is taken out of them."
    ),
    "split_not_in_price": Flag(
        "serious",
        "The price does not show a split, so it is taken to be adjusted for it.",
        "Set split_adjusted if the prices are adjusted, or else correct the split.",
    ),
    "split_from_counts": Flag(
        "minor", "The shares outstanding are adjusted for a split that they clearly show."
    ),
    "counts_restated": Flag(
        "serious",
        "The filed shares do not change at a listed split, and are taken to be restated for it.",
        "In a shares_date column, give the day up to which the shares are adjusted for splits.",
    ),
    "split_after_prices": Flag(
        "serious",
        "The prices may or may not be adjusted for a split after their last day.",
        "Set prices_saved_on to the day that the file was saved. If that is between the two "
        "filings, give a day after both if the prices have the split, and else one before both.",
    ),
    "split_basis_unknown": Flag(
        "serious",
        "The adjusted prices may have a split that no list or filing shows.",
        _GIVE_CAPS,
    ),
    "price_basis_unknown": Flag(
        "serious",
        "The shares change by a split ratio and the price does not, so the price may be adjusted.",
        "Set split_adjusted to true or false, to say whether old prices are adjusted for splits.",
    ),
    "count_basis_unknown": Flag(
        "serious",
        "The filed shares may be restated for a split that the prices do not list.",
        "Give prices with a split column up to the newest balance sheet, or market caps.",
    ),
    "split_or_issue": Flag(
        "serious",
        "The shares outstanding jump by a split or an issue. If it was a split, equity is wrong.",
        _GIVE_CAPS,
    ),
    "split_unconfirmed": Flag(
        "serious",
        "The filed shares show a likely split, which is too uncertain to apply.",
        _GIVE_CAPS,
    ),
}

_SHARES = {
    "no_shares": Flag(
        "serious",
        "The row has a price, but no market cap and no recent shares outstanding.",
        "Give market caps, or a shares column in the prices, balance sheets or universe.",
    ),
    "shares_carried": Flag("minor", "The shares outstanding are the last that the prices gave."),
    "shares_from_balance_sheet": Flag("minor", "The shares outstanding are the balance sheet's."),
    "shares_from_universe": Flag(
        "minor", "The universe's shares outstanding are used for every day."
    ),
    "share_count_held": Flag(
        "serious",
        "The shares outstanding jumped, and the last ones are kept for now.",
        _CHECK_SHARES,
    ),
    "share_count_jump": Flag(
        "serious", "A recent jump in the shares outstanding was taken as real.", _CHECK_SHARES
    ),
    "shares_below_filed": Flag(
        "serious",
        "The prices have far fewer shares than the filing, so they may cover only one class.",
        "Give the whole firm's market cap, or an ADR's adr_ratio in the universe.",
    ),
}

_BALANCE_SHEETS = {
    "bad_balance_sheet": Flag(
        "serious", "Debt or liabilities are negative or infinite.", _CHECK_BALANCE_SHEET
    ),
    "bad_current_liabilities": Flag(
        "serious",
        "Current liabilities are negative or above the total, and are not used.",
        _CHECK_BALANCE_SHEET,
    ),
    "liabilities_below_debt": Flag(
        "serious", "Debt exceeds total liabilities.", _CHECK_BALANCE_SHEET
    ),
    "liabilities_include_equity": Flag(
        "serious",
        "Total liabilities equal total assets, so they must include equity.",
        "In the setting columns, name liabilities without equity as total_liabilities, or else "
        "name total_assets and book_equity alone.",
    ),
    "total_given_as_part": Flag(
        "serious",
        "In every period so far, a line equals or exceeds the total that it is a part of, as if "
        "total debt or total liabilities had been given in its place.",
        "Name the right column in the setting columns, or leave the line out.",
    ),
    "zero_as_blank": Flag("minor", "A zero that can only mean 'not reported' is taken as a blank."),
    "liabilities_missing": Flag(
        "serious",
        "The default point needs total liabilities, which are blank.",
        "Give total_liabilities in the balance sheets.",
    ),
    "conflicting_balance_sheets": Flag(
        "serious",
        "Two balance sheets for one period and day disagree.",
        "Delete one, or give the restatement a later publish_date.",
    ),
    "balance_sheet_overdue": Flag(
        "serious",
        "By the firm's own reporting calendar, a newer balance sheet should have been published.",
        "Update the balance sheets. If they are up to date, find out why the firm has not filed.",
    ),
    "publish_date_ignored": Flag(
        "minor", "The publish date is not after the period's end, so the usual lag is taken."
    ),
    "debt_from_liabilities": Flag(
        "minor", "Both debt lines are blank, so total liabilities stand in."
    ),
    "debt_part_missing": Flag("minor", "One of the two debt lines is blank, and counts as zero."),
    "debt_carried": Flag(
        "serious",
        "A debt line has gone blank or to zero while liabilities still include it, or all debt has "
        "gone to zero overnight. The last value is kept.",
        "Fill in the line. If it was repaid, state its 0 in the overrides file.",
    ),
    "debt_line_dropped": Flag(
        "serious",
        "A debt line has gone blank and counts as zero, or all debt has gone to zero. It may not "
        "have been repaid.",
        "Fill in the line, or give total_liabilities. If it was repaid, state its 0 in the "
        "overrides file.",
    ),
    "default_point_jump": Flag(
        "serious",
        "The default point moved far more than total liabilities did.",
        _CHECK_BALANCE_SHEET,
    ),
    "liabilities_jump": Flag(
        "serious",
        "Liabilities grew tenfold since the last balance sheet. If they are customers' assets, "
        "the real-world PD is too high.",
        _CHECK_BALANCE_SHEET,
    ),
    "default_point_given": Flag("minor", "The default point is the file's own."),
    "current_liabilities_carried": Flag(
        "minor",
        "Current liabilities have gone blank, and keep their last share of total liabilities.",
        "Give current_liabilities in the balance sheets.",
    ),
    "kmv_point_from_liabilities": Flag(
        "minor",
        "Current liabilities are blank, so KMV's default point is approximated from the total.",
        "Give current_liabilities in the balance sheets.",
    ),
    "kmv_point_from_debt": Flag(
        "minor",
        "Total liabilities are blank, so the usual default point stands in for KMV's.",
        "Give current_liabilities and total_liabilities in the balance sheets.",
    ),
    "may_be_financial": Flag(
        "serious",
        "The firm looks like a bank or insurer but is not marked, so its deposits do not count.",
        "Give is_financial, true or false, in the universe or the balance sheets.",
    ),
}

_UNITS = {
    "balance_sheet_rescaled": Flag(
        "minor", "The balance sheet changed by a power of a thousand, and is rescaled."
    ),
    "unit_mismatch": Flag(
        "serious",
        "Equity is out of all proportion to the balance sheet, as if one were in thousands.",
        "Set the scale that the finding names: balance_sheet_scale, market_cap_scale, price_scale, "
        "shares_scale or balance_sheet_shares_scale. If the firm just owes little, give "
        "total_assets.",
    ),
    "unit_unknown": Flag(
        "serious",
        "Equity and the balance sheet are both too small for a listed firm, as if both were in "
        "thousands or millions. The distance does not depend on that, but the PD does.",
        "State the unit, such as 1000000 for millions or 1 for whole units, as "
        "balance_sheet_scale, and likewise as market_cap_scale, shares_scale or "
        "balance_sheet_shares_scale for the column that equity comes from.",
    ),
    "currency_mismatch": Flag(
        "serious",
        "The price and the accounts may be in different currencies, and one of them is not given.",
        "Give both tables a currency column, and set exchange_rates if they differ.",
    ),
    "currency_converted": Flag("minor", "Equity is converted into the currency of the accounts."),
    "no_exchange_rate": Flag(
        "serious",
        "There is no recent rate from the price's currency to that of the accounts.",
        "Set exchange_rates to a file with the pair, or raise exchange_rate_stale_after_days.",
    ),
    "usd_rate": Flag(
        "minor",
        "The dollar's risk-free rate stands in for that of the firm's currency.",
        "Give the currency's rate in the setting currency_rates.",
    ),
    "no_rate": Flag(
        "serious",
        "There is no recent risk-free rate.",
        "Give `rates` that cover the day, or raise rate_stale_after_days.",
    ),
}

_OVERRIDES = {
    "overridden": Flag(
        "minor", "An override changed an input of this row, or a return in its estimation window."
    ),
    "override_in_window": Flag(
        "minor",
        "An override has ended, but the volatility is still estimated partly from its values.",
        "If the correction still holds, extend its span. The findings list the override.",
    ),
    "override_suspect": Flag(
        "serious",
        "An override does not fit the prices: stated shares span a split, or a distribution leaves "
        "a rise of over 10%.",
        "Give the shares on each side of the split, or check the distribution's day and amount.",
    ),
}

# The flags that the checks in `inputs` raise.
CHECK_FLAGS = _PRICES | _SPLITS | _SHARES | _BALANCE_SHEETS | _UNITS | _OVERRIDES

# The flags that the readers of files raise.
_FILES = {
    "accounts_dated_early": Flag(
        "serious",
        "Datastream may show a year's accounts on that year's dates, before they were published.",
        "Request the accounts yearly, or set `publish_lag_days=455`.",
    ),
    "debt_below_total": Flag(
        "serious",
        "The debt lines that were read are under half of the statement's own total debt.",
        "Name all the lines of short_term_debt and long_term_debt in the setting columns.",
    ),
    "debt_line_unread": Flag(
        "serious",
        "The statement has a line that looks like borrowings and was not read.",
        "Name all the lines of short_term_debt and long_term_debt in the setting columns.",
    ),
    "dividend_adjusted_price": Flag(
        "serious",
        "Prices are adjusted for dividends, which understates past equity.",
        "Give closes that are not adjusted for dividends (auto_adjust=False in yfinance).",
    ),
    "liabilities_from_equity": Flag("minor", "Total liabilities are assets less book equity."),
    "mapping_suspect": Flag(
        "serious",
        "A column that the setting columns names does not fit its field. A note says why.",
        "Name the right column in the setting columns. If it is right, give it the field's name as "
        "its heading, and remove the mapping.",
    ),
    "one_debt_line": Flag(
        "serious",
        "The file has only one of short-term and long-term debt, and the other counts as zero.",
        "Add the other, or name the column as default_point in the setting columns.",
    ),
    "parent_only": Flag(
        "serious",
        "The balance sheet is the parent company's own, without its subsidiaries' debt.",
        "Give the consolidated one.",
    ),
    "price_not_as_traded": Flag(
        "serious",
        "The day's turnover shows that the price is adjusted, so price times shares is wrong.",
        "Download the prices as traded, or add market caps.",
    ),
}

_GIVE_SHARES = (
    "Check the firm's latest filing, and give its shares outstanding in the universe's `shares`."
)

# The flags that Yahoo's data raises.
_YAHOO = {
    "debt_maturity_unknown": Flag(
        "serious", "The source does not split the debt into short and long term."
    ),
    "dividend_left_out": Flag(
        "minor", "A dividend in another currency, or of an impossible size, is not in the return."
    ),
    "dividend_rescaled": Flag(
        "minor", "A dividend far larger than the price's drop counts at a hundredth of its size."
    ),
    "dividend_unknown": Flag(
        "serious",
        "The price fell sharply on the day of a dividend whose size is unknown.",
        "If the fall was the dividend, give this firm's prices and dividends in a file.",
    ),
    "market_cap_disagrees": Flag(
        "serious",
        "Yahoo's market cap implies shares outstanding over 10% from these.",
        _GIVE_SHARES,
    ),
    "market_cap_unchecked": Flag(
        "serious",
        "Yahoo gave no market cap to show that the shares outstanding cover every share class.",
        "Run again later, or give the firm's shares outstanding in the universe's `shares`.",
    ),
    "one_share_class": Flag("serious", "Equity covers only one of the company's share classes."),
    "share_basis_assumed": Flag(
        "serious",
        "It is unclear which shares outstanding reflect a split; the likeliest reading is used.",
    ),
    "share_count_glitch": Flag("minor", "An outlier in the shares outstanding was skipped."),
    "share_count_rebased": Flag(
        "minor",
        "The shares changed before or after their split, and are adjusted to match the price.",
    ),
    "share_count_steadied": Flag(
        "minor",
        "Yahoo's shares changed by under 15%; the earlier ones are kept until that is confirmed.",
    ),
    "share_count_unconfirmed": Flag(
        "minor", "Yahoo's shares changed by under 15%, and are used before that is confirmed."
    ),
    "shares_from_market_cap": Flag(
        "minor",
        "The shares were missing, old or over 10% off, so they come from Yahoo's market cap.",
    ),
    "shares_scaled": Flag(
        "minor", "The shares were of one class or in other units, and are scaled to the market cap."
    ),
    "split_adjustment": Flag(
        "minor", "Yahoo had adjusted the earlier prices for this split twice or not at all."
    ),
}

_COMPARE_WITH_FILING = "Compare it with the filing. If it is wrong, give a file of balance sheets."

# The flags that the SEC's filings raise.
_SEC = {
    "current_liabilities_derived": Flag(
        "minor", "The filing does not tag current liabilities, so they come from its other lines."
    ),
    "debt_may_be_counted_twice": Flag(
        "serious",
        "The filing's debt tags may overlap, and its totals do not settle it.",
        _COMPARE_WITH_FILING,
    ),
    "debt_may_be_incomplete": Flag(
        "serious",
        "The filing's totals leave room for debt that its standard tags omit.",
        _COMPARE_WITH_FILING,
    ),
    "debt_not_reconciled": Flag(
        "serious",
        "The facts come from an older version's cache, which has too few tags to check the debt.",
        "Run these days again online, which fetches the facts anew.",
    ),
    "debt_tags_inconsistent": Flag(
        "serious",
        "The filing's debt tags exceed its liabilities, so none is used.",
        _COMPARE_WITH_FILING,
    ),
    "leases_not_reported": Flag(
        "serious", "Leases are to count as debt, but the filing gives none."
    ),
}

# The flags that a run raises when it compares its inputs with those of earlier runs.
_PIPELINE = {
    "input_missing": Flag(
        "serious",
        "The firm's inputs have lost a field or a balance sheet that an earlier run had. This row, "
        "or a row in its estimation window, was computed without it or may have been.",
        "Restore the inputs, or accept the loss with `replace=True`.",
    ),
    "history_incomplete": Flag(
        "serious",
        "The estimation window lacks days that neither the inputs nor the folder's input history "
        "have, or adjusted prices could not be joined to that history.",
        "Run once on files that cover the whole window.",
    ),
}

FLAGS = CHECK_FLAGS | _FILES | _YAHOO | _SEC | _PIPELINE

_OWN_HISTORY = "If you have a default history of such firms, fit it with `structcredit fit-map`."

# The words of the column `model_flags`: limits of the real-world PD and the rating.
MODEL_FLAGS = {
    "extrapolated_financial": Flag(
        "serious",
        "A financial firm. The shipped model saw few of them, and cannot see a run on deposits.",
        _OWN_HISTORY,
    ),
    "extrapolated_non_us": Flag(
        "serious",
        "Not a US firm. The shipped PD and rating were fitted on US listings.",
        _OWN_HISTORY,
    ),
    "extrapolated_range": Flag(
        "serious",
        "The KMV distance or the size is outside the range that the model was fitted on.",
        "If the equity looks wrong, check the units and currency of the inputs.",
    ),
    "size_not_comparable": Flag(
        "serious",
        "The size cannot be compared with US firms': there is no exchange rate for the currency "
        "and year, or the whole firm is worth under a million dollars. The PD rests on the "
        "distance alone, and there is no rating.",
        "Give the currency's rate in the setting units_per_dollar. If amounts are in thousands or "
        "millions, set balance_sheet_scale, and with it market_cap_scale for market caps, "
        "shares_scale for the prices' shares, or balance_sheet_shares_scale for filed shares.",
    ),
    "horizon_not_fitted": Flag(
        "minor",
        "There is no real-world PD at this horizon: the shipped model has 1, 2 and 3 years.",
        "Use one of those for `horizon`, or give a `pd_map` for yours.",
    ),
    "kmv_short_history": Flag(
        "minor",
        "There is no real-world PD or rating: the KMV distance needs 126 daily returns in 252 "
        "trading days.",
        "Give daily prices from further back, or wait for more. Weekly or monthly prices never "
        "give a real-world PD or rating, and no setting changes that.",
    ),
    "kmv_not_estimated": Flag(
        "minor",
        "There is no real-world PD: the row's inputs give no KMV distance.",
        "Check the firm's liabilities, and its prices of the last year.",
    ),
    "rating_not_estimated": Flag(
        "minor",
        "There is no rating: the row was rescored by another model, and the folder lacks the "
        "earlier days that the rating needs.",
        "A daily run whose inputs cover the row gives it a rating.",
    ),
    "spread_dollars_only": Flag(
        "minor",
        "There is no fair spread: the market spreads are for dollar bonds, and the firm's currency "
        "is another.",
    ),
    "pd_model_off": Flag(
        "minor",
        "There is no real-world PD, because pd_map is none.",
        "Run with `pd_map='shipped'`, or name a map.",
    ),
}


def split_flags(cell: object) -> list[str]:
    """The words in one row's `flags` or `model_flags`, which may be blank."""
    return [word for word in cell.split(",") if word] if isinstance(cell, str) else []


def serious_flags(cell: object) -> list[str]:
    """The serious flags in a cell. A flag from the user's own file counts as serious."""
    return [
        word for word in split_flags(cell) if word not in FLAGS or FLAGS[word].severity == "serious"
    ]
