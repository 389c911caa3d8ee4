"""Clearing of mutual debts: Eisenberg and Noe (2001), with Rogers and Veraart's default costs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from structcredit.core import AMOUNT, SHARE, Floats, InputError, Shown

_ROUNDING = 1e-12  # a firm that is short by no more than this share of its debts pays in full


@dataclass(frozen=True)
class Clearing(Shown):
    """The outcome of clearing. Each array has an entry for each firm, in the unit of the debts.

    Attributes
    ----------
    owed, payments : ndarray
        What the firm owes and pays, to outside creditors too.
    default_round : ndarray
        0 if it pays in full, 1 if it fails at once, and 2 or more if it fails because others do.
    equity : ndarray
        What is left for its owners.
    loss_on_claims : ndarray
        What the other firms fail to pay it.
    external_loss : ndarray
        What it fails to pay outside creditors.
    default_costs : ndarray
        What its failure destroys.

    Examples
    --------
    >>> from structcredit.analytics import clear_liabilities
    >>> clear_liabilities([[0, 40], [10, 0]], [25, 5]).default_round.tolist()
    [1, 0]
    """

    owed: Floats
    payments: Floats
    default_round: NDArray[np.int64]
    equity: Floats
    loss_on_claims: Floats
    external_loss: Floats
    default_costs: Floats


def clear_liabilities(
    liabilities: ArrayLike,
    external_assets: ArrayLike,
    *,
    external_liabilities: ArrayLike = 0.0,
    alpha: float = 1.0,
    beta: float = 1.0,
) -> Clearing:
    """The greatest payments of mutual debts that are consistent with each other.

    A firm that cannot pay in full pays all its creditors in proportion to their claims.

    Parameters
    ----------
    liabilities : array_like or sparse matrix
        Entry (j, k) is what firm j owes firm k, in any unit of money.
    external_assets : array_like
        What each firm has outside the network, in that unit.
    external_liabilities : array_like, default 0
        What each firm owes outside the network.
    alpha, beta : float, default 1
        The shares of its external assets and of its receipts that a failed firm realises.

    Returns
    -------
    Clearing

    Examples
    --------
    >>> from structcredit.analytics import clear_liabilities
    >>> clear_liabilities([[0, 40], [10, 0]], external_assets=[25, 5]).payments.tolist()
    [35.0, 10.0]
    """
    debts = _matrix(liabilities)
    firms = debts.shape[0]
    assets = _for_each("external_assets", external_assets, firms)
    outside = _for_each("external_liabilities", external_liabilities, firms)
    SHARE.check("alpha", alpha)
    SHARE.check("beta", beta)
    owed, claims = debts.sum(axis=1) + outside, debts.T.tocsr()

    # Fictitious default: assume that no more fail, solve for what the failed firms pay, and repeat.
    paid_share, default_round = np.ones(firms), np.zeros(firms, dtype=np.int64)
    while True:
        receipts = claims @ paid_share
        failing = (default_round == 0) & (assets + receipts < owed * (1 - _ROUNDING))
        if not failing.any():
            break
        default_round[failing] = default_round.max() + 1
        failed = default_round > 0
        system = sparse.diags_array(owed[failed]) - beta * claims[failed][:, failed]
        available = alpha * assets + beta * (claims @ (default_round == 0))
        paid_share[failed] = np.clip(spsolve(system.tocsc(), available[failed]), 0, 1)

    failed = default_round > 0
    return Clearing(
        owed=owed,
        payments=owed * paid_share,
        default_round=default_round,
        equity=np.maximum(assets + receipts - owed, 0),
        loss_on_claims=claims @ (1 - paid_share),
        external_loss=outside * (1 - paid_share),
        default_costs=failed * ((1 - alpha) * assets + (1 - beta) * receipts),
    )


def _matrix(liabilities: ArrayLike) -> sparse.csr_array:
    given = (
        liabilities if sparse.issparse(liabilities) else AMOUNT.check("liabilities", liabilities)
    )
    shape = np.shape(given)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"liabilities must be a square matrix, not of shape {shape}.")
    debts = sparse.csr_array(given, dtype=float)
    AMOUNT.check("liabilities", debts.data)
    if debts.diagonal().any():
        raise InputError("A firm cannot owe itself: the diagonal of liabilities must be zero.")
    return debts


def _for_each(name: str, values: ArrayLike, firms: int) -> Floats:
    amounts = AMOUNT.check(name, values)
    if amounts.shape not in ((), (firms,)):
        raise InputError(f"{name} must be one number, or one for each of the {firms} firms.")
    return np.broadcast_to(amounts, firms)
