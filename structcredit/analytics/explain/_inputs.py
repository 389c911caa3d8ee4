"""What a stored row was computed from: its inputs, the terms of its default points, its flags."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from structcredit.core import FLAGS, MODEL_FLAGS, serious_flags, split_flags
from structcredit.inputs import default_point_terms, kmv_default_point_terms
from structcredit.scoring import stored_firm_facts
from structcredit.settings import InputSettings

_LINES = ["short_term_debt", "long_term_debt", "total_liabilities"]


def input_table(row: pd.Series, firm: pd.Series) -> pd.DataFrame:
    balance_sheet = (
        firm["balance_sheet_source"],
        row["balance_sheet_date"],
        row["balance_sheet_used_from"],
    )
    inputs = [
        ("equity", row["equity"], firm["price_source"], row["date"], pd.NaT),
        *((name, row[name], *balance_sheet) for name in _LINES),
        ("risk_free_rate", row["risk_free_rate"], firm["rate_source"], row["rate_date"], pd.NaT),
    ]
    if row[["current_liabilities", "default_point_kmv"]].notna().any():
        inputs.append(("current_liabilities", row["current_liabilities"], *balance_sheet))
    return pd.DataFrame(inputs, columns=["input", "value", "source", "date", "used_from"])


def default_point_table(row: pd.Series, model: Mapping[str, Any]) -> pd.DataFrame:
    """The terms that add up to the stored default point. It is empty if there is none."""
    short, long, total = row[_LINES].to_numpy(float)
    weights = InputSettings(**{n: model[n] for n in InputSettings.model_fields if n in model})
    return _matching_terms(
        row,
        "default_point",
        lambda is_financial: default_point_terms(short, long, total, is_financial, weights),
    )


def kmv_default_point_table(row: pd.Series) -> pd.DataFrame:
    short, long, total, current = row[[*_LINES, "current_liabilities"]].to_numpy(float)
    return _matching_terms(
        row,
        "default_point_kmv",
        lambda is_financial: kmv_default_point_terms(short, long, total, current, is_financial),
    )


def _matching_terms(
    row: pd.Series, column: str, terms_for: Callable[[Any], dict[str, Any]]
) -> pd.DataFrame:
    """The terms of the formula that gives `row[column]`, which depends on `is_financial`.

    The panel stores that fact only as a model flag. A firm without the flag is not financial,
    unless the shipped model or one of its form did not score the row. So the financial formula is
    the fallback if the ordinary one does not give the stored amount.
    """
    point = row[column]
    flagged_financial = stored_firm_facts(row.to_frame().T)["is_financial"].item()
    possible = [True] if flagged_financial else [False, True]
    candidates = [terms_for(is_financial) for is_financial in np.array(possible)]
    if "default_point_given" in split_flags(row["flags"]):
        candidates.append({"given_default_point": (point, 1)})
    for lines in candidates:
        terms = pd.DataFrame(lines, ["amount", "weight"], dtype=float).T.dropna(subset="weight")
        terms = terms.reset_index(names="line")
        terms["counted"] = terms["amount"].fillna(0) * terms["weight"]
        if np.isclose(terms["counted"].sum(), point, rtol=1e-9, atol=0):
            return terms
    return terms[:0]


def flag_table(row: pd.Series, findings: pd.DataFrame) -> pd.DataFrame:
    """The row's `flags` and then its `model_flags`, each with its newest finding."""
    details = {
        each.check: f"On {each.date:%Y-%m-%d}: {each.seen}." for each in findings.itertuples()
    }
    serious = serious_flags(row["flags"])
    described = []
    for column, known in (("flags", FLAGS), ("model_flags", MODEL_FLAGS)):
        for name in split_flags(row[column]):
            unknown = "serious" if name in serious else "minor", None, None
            severity, meaning, remedy = known.get(name, unknown)
            described.append((name, column, severity, meaning, details.get(name), remedy))
    columns = ["flag", "column", "severity", "meaning", "seen", "remedy"]
    return pd.DataFrame(described, columns=columns, dtype=object)
