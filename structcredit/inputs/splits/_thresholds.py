"""The usual split ratios, and the thresholds of the checks on splits and shares outstanding.

Ratios, sizes and tolerances are in logs. Each threshold has a test on either side of it.
"""

from typing import Any

import numpy as np

USUAL_RATIOS = np.log(
    [1.25, 4 / 3, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 35, 40, 50, 75, 100]
)
"""split_inferred: The usual split ratios, forward or reverse, are {USUAL_RATIOS:exp}."""

# Sizes of splits.

# A smaller split changes the price no more than a day's trading can, so no price can confirm it.
VISIBLE_SPLIT = np.log(1.2)
# The ratios up to this one lie close together, and close to ordinary falls and issues.
THREE_FOR_TWO = np.log(1.5)
# The commonest split, and the most that a real return adds to a reverse split on its day.
TWO_FOR_ONE = np.log(2)
# The largest ratio that a crash or a share issue often matches by chance. A price change by just
# this ratio is not flagged as a possible split: the real panel has 70 such falls, among them those
# of Silicon Valley Bank and First Republic, and later shares outstanding show none to be a split.
FIVE_FOR_TWO = np.log(2.5)
# A little under two and three, so that a buyback beside a split does not hide it. Shares double by
# an issue as often as by a split, but they seldom triple.
ABOUT_DOUBLE = np.log(1.9)
ABOUT_TRIPLE = np.log(2.9)
# No split is this large, so a larger change between two filings is a scale error.
MAX_SPLIT = np.log(500)

# Sizes of changes in a price or in shares outstanding.

# A smaller return needs no explanation.
ORDINARY_RETURN = np.log(1.1)
# Buybacks, options and small issues change the shares by less from one filing to the next.
ORDINARY_FILED_CHANGE = 0.15
# A fall this deep is reported at once, whatever else is waiting to be confirmed.
CRASH = np.log(0.7)
# Just under three-for-two, the smallest split that stands out in a price or in shares alone.
JUMP = np.log(1.4)
"""market_cap_jump: The market cap rises over {JUMP:exp} times."""
"""share_count_jump: The shares change by a factor of over {JUMP:exp}. The flag lasts {FLAG_DAYS}
days."""
# A wrong price that is twice or half the true one, less an ordinary return.
SMALL_SPIKE = np.log(2) - np.log(1.1)
# A real return this large is hardly ever reversed within a week.
LARGE_SPIKE = np.log(2.5)
# This is beyond takeover bids and rescue issues, so it is accepted only if it lasts.
SUSPECT_JUMP = np.log(3.5)
"""share_count_held: The shares fall by a factor of over {JUMP:exp}, or rise over {SUSPECT_JUMP:exp}
times. The wait is usually {CONFIRMATION_DAYS} to {SHARES_LEAD_DAYS} days."""
# This is nearly always a reverse split, or wrong shares outstanding.
RARE_JUMP = np.log(7)
"""price_jump: After a rise of over {SUSPECT_JUMP:exp} times, rows are withheld for
{CONFIRMATION_DAYS} days. If an unadjusted price rises over {RARE_JUMP:exp} times, they are withheld
until the shares change."""
# This is a wrong unit, such as pence for pounds.
IMPOSSIBLE_JUMP = np.log(50)

# How far a change may be from a ratio, and still match it.

# Shares that were worked out from a rounded price and market cap are off by this much.
ROUNDING_TOLERANCE = 0.001
# A share issue or a spin-off often comes near a split ratio, but seldom this near.
EXACT_TOLERANCE = 0.005
# Buybacks and options change the shares this much between two updates of a price feed.
SHARES_TOLERANCE = 0.02
# Between two filings they change them more: this much in a quarter, and this much in a year.
QUARTER_DRIFT = 0.03
YEAR_DRIFT = 0.06
# The market moves a price this much on the day of a split. It is for finding a ratio among all the
# usual ones, where a wider tolerance would match most large falls.
PRICE_TOLERANCE = 0.05
"""possible_split: The price change is within {PRICE_TOLERANCE:%} of a whole-number usual ratio, or
a `price_jump` has lasted. The flag lasts up to {FLAG_DAYS} days."""
# A wider one is safe for confirming a single ratio that the source has already given.
KNOWN_RATIO_TOLERANCE = 0.1
# A narrower one is needed where a wrong match would hide a crash.
CRASH_TOLERANCE = 0.04
# This is for cases with no other explanation nearby, such as a change by a factor of 1,000.
WIDE_TOLERANCE = 0.25
# The two legs of a spike cancel to within two days' trading. A small spike could be real, so its
# legs must cancel more closely.
LARGE_SPIKE_TOLERANCE = 1.5 * np.log(1.1)
SMALL_SPIKE_TOLERANCE = 1.5 * 0.05
# A fraction of a listed split's own size. A price change this near to the split, or to zero, shows
# whether the prices are adjusted. One in between may be a real return on the day of the split.
CLEAR_MATCH = 1 / 3

# Price levels, in any currency.

# Firms split a high-priced share, and are rescued by a share issue when its price is low. So a
# rise in shares outstanding is taken for a split only if the price after it is at least this.
MIN_PRICE_AFTER_SPLIT = 15
"""split_from_counts: The shares change by a usual ratio above {ABOUT_TRIPLE:exp}, to within
{QUARTER_DRIFT:%} for quarterly filings. A rise also needs a price of at least
{MIN_PRICE_AFTER_SPLIT}."""
# Masking a fall as a likely split could hide a crash, so it needs a higher price. In the real
# data, no fall to a third or less by a usual ratio that left the price this high was a crash: 28
# were splits, and one was a merger.
PRICE_TOO_HIGH_FOR_CRASH = 20
"""likely_split: The fall is within {CRASH_TOLERANCE:%} of a usual ratio above {FIVE_FOR_TWO:exp},
and leaves a price of at least {PRICE_TOO_HIGH_FOR_CRASH}. Rows are withheld for up to
{CONFIRMATION_DAYS} days."""

# The market cap over the balance sheet's largest total. These are not logs.

# 99% of real firms are between this and its inverse.
USUAL_EQUITY_TO_SIZE = 50.0
# Nearly all are between these, so a firm outside them probably has a wrong unit.
MIN_EQUITY_TO_SIZE = 1e-3
MAX_EQUITY_TO_SIZE = 100.0

# Calendar days.

# A feed usually corrects a wrong value, or confirms a split, within a week.
CONFIRMATION_DAYS = 7
# A wrong unit can last for months before the feed returns to the right one.
WRONG_UNIT_DAYS = 92
# Lists of splits often give the record date for the ex-date, and filings are dated on holidays.
DATE_TOLERANCE_DAYS = 7
# Shares that come from filings can follow their split by a quarter and the time to file.
SHARES_LAG_DAYS = 140
"""split_inferred: The shares may change up to {SHARES_LAG_DAYS} days after the price."""
# Shares can also reflect a split early, from the start of its quarter.
SHARES_LEAD_DAYS = 92
# For an unlisted forward split the lead is shorter, since an issue is often followed by a crash.
FORWARD_SPLIT_LEAD_DAYS = 31
# From this long after a crash, shares that double or triple may well be a rescue issue.
RESCUE_ISSUE_DAYS = 31
# A suspect jump that was accepted stays flagged for a quarter, when the next filing is due.
FLAG_DAYS = 92
# Shares in the price table that are this recent are better than those of any other table.
RECENT_SHARES_DAYS = 31
# Filings at least this far apart are not quarterly, and are allowed a year's drift.
HALF_YEAR_DAYS = 183
# Every firm files once a year, and a false return stays in the usual window for as long.
YEAR_DAYS = 366


def split_ratio(change: Any, tolerance: Any) -> Any:
    """The usual ratio that a change matches, with the change's sign, or 0.

    It takes numbers or arrays, and is also compiled into the scan. The smallest ratios lie close
    together, so they get half the tolerance. Of two matches, the smaller is taken.
    """
    size, found = np.abs(change), 0.0
    for ratio in USUAL_RATIOS:
        near = np.abs(size - ratio) < (tolerance if ratio > THREE_FOR_TWO else tolerance / 2)
        found = found + ratio * (near & (found == 0))
    return np.copysign(found, change)
