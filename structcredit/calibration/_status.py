"""Why a row has no figures, and the limits beyond which an input is not believed."""

STATUSES = ("ok", "no_debt", "short_history", "no_balance_sheet", "bad_input", "not_converged")
OK, NO_DEBT, SHORT_HISTORY, NO_BALANCE_SHEET, BAD_INPUT, NOT_CONVERGED = range(len(STATUSES))

MAX_RATE = 1.0  # a larger one was given in percent
MIN_EQUITY_TO_DEBT, MAX_EQUITY_TO_DEBT = 1e-12, 1e100
MIN_EQUITY_VOL = 1e-4  # a price that stands still
MIN_ASSET_VOL = 1e-8  # daily returns would be lost in rounding
MAX_VOL = 10.0
