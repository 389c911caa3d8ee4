"""Interest rates, exchange rates and the market's spreads, from the sources that give them."""

from contextlib import suppress
from datetime import date

import pandas as pd

from structcredit.core import RunError
from structcredit.settings import Settings
from structcredit.sources._tables import EXCHANGE_RATES, MARKET_SPREADS, RATES
from structcredit.sources.live import _clock
from structcredit.sources.live._cache import Cache
from structcredit.sources.live._errors import Failure, NoNetwork
from structcredit.sources.live._service import WaitBudget
from structcredit.sources.live._sources import SOURCES, Source, remote_source, source_names
from structcredit.tables import complete, empty

# A rate this young is a better estimate of today's than the fallback's rate of another term.
_RATE_STILL_GOOD = pd.Timedelta(days=7)


def fetch_rates(settings: Settings, end: date, notes: list[str]) -> pd.DataFrame:
    """Dollar rates up to `end`. Where the source fails, its fallback fills the days it lacks."""
    rates = empty(RATES)
    good_from = min(pd.Timestamp(end), _clock.today()) - _RATE_STILL_GOOD
    problems: list[str] = []
    chosen = SOURCES[settings.rates]
    sources = [chosen, SOURCES[chosen.rate_fallback]] if chosen.rate_fallback else [chosen]
    for source in sources:
        assert source.rates
        cache = Cache(settings)
        try:
            found = source.rates(cache, end)
        except (Failure, NoNetwork) as failure:
            if source is sources[-1] and isinstance(failure, NoNetwork):
                raise
            found = empty(RATES)
            cache.failures.append(failure.args[0])
        notes.extend(cache.notes)
        found = found[found["date"] <= pd.Timestamp(end)]
        found = found[~(found["date"] <= rates["date"].max())]
        if problems and len(found):
            notes.append(
                f"From {found['date'].min():%Y-%m-%d} the risk-free rate is {source.title}'s "
                f"{source.rate_title}, in place of {chosen.title}'s {chosen.rate_title}."
            )
        rates = pd.concat([rates, found], ignore_index=True)
        problems += cache.failures
        if not problems or rates["date"].max() >= good_from:
            break
    if rates.empty:
        reasons = "; ".join(problems) or f"the series starts after {end}"
        raise RunError(f"No risk-free rate: {reasons}. `rates` also takes a file or a number.")
    notes.extend(f"Rates: {problem}." for problem in problems)
    return complete(rates.assign(currency="USD"), RATES)


def fetch_market_spreads(
    source: Source, settings: Settings, end: date, notes: list[str]
) -> pd.DataFrame:
    """The MARKET_SPREADS table up to `end`. A failure gives a note, and whatever is cached."""
    assert source.market_spreads
    cache, table = Cache(settings), empty(MARKET_SPREADS)
    try:
        table = WaitBudget.brief(settings).run(source.market_spreads, cache, end)
    except (Failure, NoNetwork) as failure:
        cache.failures.append(f"{failure.args[0]}. `market_spreads` also takes a file, or none")
        if isinstance(failure, NoNetwork):
            with suppress(Failure):
                offline = Cache(settings.model_copy(update={"offline": True}))
                table = source.market_spreads(offline, end)
    notes.extend(cache.notes)
    notes.extend(f"Market spreads: {problem}." for problem in cache.failures[-1:])
    return complete(table[table["date"] <= pd.Timestamp(end)], MARKET_SPREADS)


def exchange_rate_source(settings: Settings) -> Source:
    """The source of prices if it gives exchange rates, and otherwise the first that does."""
    of_prices = remote_source("exchange_rates", settings.prices)
    return of_prices or SOURCES[source_names("exchange_rates")[0]]


def fetch_exchange_rates(
    pairs: set[tuple[str, str]], settings: Settings, end: date, notes: list[str]
) -> pd.DataFrame:
    """Daily rates. A pair that the source lacks gets a note and no rows."""
    fetch = exchange_rate_source(settings).exchange_rates
    assert fetch
    tables, budget = [empty(EXCHANGE_RATES)], WaitBudget.brief(settings)
    for base, quote in sorted(pairs):
        cache = Cache(settings)
        try:
            rates = budget.run(fetch, base, quote, cache, end)
            tables.append(rates.assign(base=base, quote=quote))
        except Failure as failure:
            cache.failures.append(f"{failure}. `exchange_rates` also takes a file")
        notes.extend(cache.notes)
        notes.extend(f"Exchange rate {base}/{quote}: {problem}." for problem in cache.failures)
    table = complete(pd.concat(tables, ignore_index=True), EXCHANGE_RATES)
    return table[table["date"] <= pd.Timestamp(end)].reset_index(drop=True)
