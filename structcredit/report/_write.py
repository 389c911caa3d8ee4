"""The report: one HTML file that holds its own data, styles and scripts."""

import base64
import datetime as dt
import hashlib
import json
import zlib
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from structcredit.analytics.validation import read_validation, validate_stored
from structcredit.analytics.watchlist import why_no_spread
from structcredit.core import (
    FLAGS,
    MODEL_FLAGS,
    InputError,
    __version__,
    probability,
    status_meanings,
)
from structcredit.report._basis import KMV, basis_of
from structcredit.report._book import book_section
from structcredit.report._firms import (
    ALERT_DAYS,
    findings,
    firm_table,
    period_starts,
    recent_alerts,
    term_structures,
)
from structcredit.report._history import pack_series, read_history, sector_trends
from structcredit.scoring import NOTCHES, read_defaults, stored_scorer
from structcredit.settings import Settings, load_settings
from structcredit.store import read_as_of, read_firms, read_settings

_PAGE = files(__package__) / "page"
_VALIDATION = ("summary", "calibration", "curves", "defaulters")  # the tables that it shows
_SCRIPTS = [
    *("format", "data", "elements", "charts", "firm", "filters", "headline", "download"),
    *("book", "watchlist", "alerts", "market", "validation", "main"),
]


def write_report(
    out: str | PathLike[str] | None = None,
    html: str | PathLike[str] | None = None,
    *,
    date: str | dt.date | None = None,
    defaults: str | PathLike[str] | pd.DataFrame | None = None,
    config: str | PathLike[str] | None = None,
    **settings: Any,
) -> Path:
    """Write a stored panel's book, watchlist, alerts and validation as one offline HTML page.

    Parameters
    ----------
    out
        The output folder, local or `s3://`; by default the setting `out`.
    html
        The file to write; by default `report.html` in that folder.
    date
        The day to report on; by default the panel's newest.
    defaults
        A file or frame of `ticker` and `default_date` to validate against. Without it, the page
        has the validation that `structcredit validate` last saved.
    config, **settings
        A TOML file of settings, and settings that override it, such as `observation_end`.

    Returns
    -------
    pathlib.Path
        The file written.

    Examples
    --------
    >>> import structcredit
    >>> structcredit.write_report("data/demo", "march.html", date="2023-03-31").name
    'march.html'
    """
    chosen = load_settings(config, out=out, **settings)
    if html is None and "://" in chosen.out:
        raise InputError(f"{chosen.out} is not a local folder. Give `html` the file to write.")
    path = Path(html or Path(chosen.out, "report.html")).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} would not open in a browser. End its name with .html.")
    return write_page(chosen, path, date=date, defaults=defaults)


def write_page(
    settings: Settings,
    html: Path,
    *,
    date: str | dt.date | None = None,
    defaults: str | PathLike[str] | pd.DataFrame | None = None,
) -> Path:
    """`write_report` with settings already made, so that no file or variable is read for them."""
    out = settings.out
    latest = read_as_of(out, date)
    if latest.empty:
        raise InputError(f"The panel in {out} has no rows by {date}. Give a later `date`.")
    day = latest["date"].max()
    validation, no_validation = None, None
    if defaults is not None:
        listed = read_defaults(defaults, settings)
        validation = validate_stored(out, listed, settings.observation_end)
    else:
        try:
            validation = read_validation(out)
        except InputError as error:
            no_validation = str(error)

    model, known = read_settings(out, day), read_firms(out)
    scorer = stored_scorer(model)
    firms = firm_table(out, latest, known, day)
    watchlist = firms[firms["group"] == "watchlist"]
    basis = basis_of(watchlist if len(watchlist) else firms, scorer)
    history = read_history(out, day, len(firms), basis)
    layout, series = pack_series(history.rows, basis)
    places = history.rows.reset_index().groupby("ticker")["index"]
    firms = firms.join(places.agg(first_point="min", points="size"), on="ticker")
    book = book_section(out, day)
    data = {
        "book": book["book"],
        "firms": firms,
        "basis": basis._asdict(),
        "notches": NOTCHES,
        "since": {period: f"{then:%Y-%m-%d}" for period, then in period_starts(day).items()},
        "series": layout,
        "curves": term_structures(out, latest, day, scorer),
        "sectors": sector_trends(history.rows, firms.set_index("ticker")["sector"], basis),
        "coverage": history.coverage.rename_axis("month").reset_index(),
        "statuses": status_meanings(model),
        "flags": {name: flag._asdict() for name, flag in (FLAGS | MODEL_FLAGS).items()},
        "day": f"{day:%Y-%m-%d}",
        "validation": validation and {name: getattr(validation, name) for name in _VALIDATION},
        **recent_alerts(out, day),
        **findings(out, day),
    }
    page = _render(
        day=day,
        first_day=history.rows["date"].min(),
        model=model,
        scorer=scorer,
        kmv=basis == KMV,
        no_spread=" ".join(why_no_spread(watchlist)),
        alert_days=ALERT_DAYS,
        probability=probability,
        sources=_sources(known),
        simulated=(known["price_source"] == "simulated").any(),
        validation=validation,
        no_validation=no_validation,
        **book,
        data=_packed(json.dumps(data, default=_columns, allow_nan=False).encode()),
        series=_packed(series),
    )
    try:
        html.parent.mkdir(parents=True, exist_ok=True)
        html.write_text(page, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"{html}: {error.strerror}. Give `html` another file.") from None
    return html


def _sources(firms: pd.DataFrame) -> dict[str, str]:
    """A file is named without its folder, since a report is shared with others."""
    columns = {"Prices": "price", "Balance sheets": "balance_sheet", "Rates": "rate"}
    return {
        label: ", ".join(Path(each).name for each in firms[f"{name}_source"].dropna().unique()[:5])
        for label, name in columns.items()
    }


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    """A frame as `page/data.js` reads it. pandas' own JSON would round a tiny PD to zero."""
    columns = {}
    for name, values in table.items():
        if values.dtype.kind == "M":
            values = values.dt.strftime("%Y-%m-%d")
        elif values.dtype.kind == "f":
            values = values.where(np.isfinite(values))
        columns[name] = values.astype(object).where(values.notna(), None).tolist()
    return {"$columns": columns}


def _packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


def _render(**values: Any) -> str:
    own = "\n".join((_PAGE / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    scripts = [get_plotlyjs(), own]
    # The page's policy lets only these two scripts run, and lets nothing be fetched.
    hashes = [base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string((_PAGE / "report.html").read_text("utf-8")).render(
        styles=(_PAGE / "report.css").read_text("utf-8"),
        scripts=scripts,
        hashes=hashes,
        version=__version__,
        **values,
    )
