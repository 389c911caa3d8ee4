"""A small simulated market on disk, and the comparisons that tests of whole runs share."""

import shutil
from copy import deepcopy
from dataclasses import replace
from datetime import date
from functools import cache

import pandas as pd

from structcredit import read_panel
from structcredit.demo._market import simulate_market
from structcredit.demo._run import save_inputs
from structcredit.flows._launch import launch
from structcredit.pipeline._job import Job
from structcredit.settings._load import Settings


@cache
def _market(n_firms):
    return simulate_market(n_firms, "2022-01-03", "2023-06-30", seed=11)


class Desk:
    """A user's inputs and output folder. Change `market` with `edit`; runs see the change."""

    def __init__(self, root, n_firms=8):
        self.root, self.out = root, root / "out"
        self.market = deepcopy(_market(n_firms))
        self.save(self.market)

    def save(self, market):
        self.sources = save_inputs(market, self.root / "inputs")
        del self.sources["universe"]

    def edit(self, **tables):
        self.market = replace(self.market, **tables)
        self.save(self.market)

    def shorten(self, first="2022-10-01"):
        """Drop older prices, since a run's time goes by their months. A PD needs half a year."""
        prices = self.market.prices
        self.edit(prices=prices[prices["date"] >= first])

    def snapshot(self):
        """A function that gives the desk back as it is now. `.seen` needs the same paths."""
        kept = shutil.copytree(self.root, f"{self.root}-kept")
        state = deepcopy(vars(self))

        def restore():
            shutil.rmtree(self.root)
            shutil.copytree(kept, self.root)
            vars(self).update(deepcopy(state))
            return self

        return restore

    def as_known_on(self, day):
        """Save only what was public on the day. A day's rate is published the day after."""
        market = self.market
        sheets = market.balance_sheets
        self.save(
            replace(
                market,
                prices=market.prices[market.prices["date"] <= day],
                balance_sheets=sheets[sheets["publish_date"] <= day],
                rates=market.rates[market.rates["date"] < day],
            )
        )

    def job(self, start, end, tickers=(), replace=False, **settings):
        settings = Settings(**{"out": str(self.out), "engine": "local"} | self.sources | settings)
        start = start and date.fromisoformat(start)
        return Job(settings, start, date.fromisoformat(end), tuple(tickers), replace)

    def backfill(self, start="2023-01-01", end="2023-06-30", **options):
        return launch(self.job(start, end, **options))

    def run(self, end="2023-06-30", **options):
        return launch(self.job(None, end, **options))

    def flags(self, out=None):
        given = self.sources | {"out": out or self.out}
        return [str(x) for name in given for x in (f"--{name}".replace("_", "-"), given[name])]

    def fresh_panel(self, start="2023-01-01", end="2023-06-30", **options):
        """What one backfill into an empty folder gives."""
        out = str(self.root / f"fresh-{len(list(self.root.glob('fresh-*')))}")
        self.backfill(start, end, out=out, **options)
        return read_panel(out)


def assert_same_figures(left, right):
    pd.testing.assert_frame_equal(left, right, rtol=1e-8, atol=0)


def stored_bytes(out):
    return {str(path.relative_to(out)): path.read_bytes() for path in out.rglob("*.parquet")}
