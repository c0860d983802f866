"""Moves between states of arrears, from one month of a panel to the next."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray


def count_rolls(
    spans: pl.DataFrame, late: pl.DataFrame, months: Sequence[int], default_over: int
) -> NDArray[np.int64]:
    """The accounts that went from each state (a row) to each (a column), over all the months.

    The states are 0 to `default_over` months in arrears, and default. A last column has those who
    left the panel. `spans` holds each account with its first and last month, and `late` each
    account, month and arrears above 0. A month that an account skips is not delinquent.
    """
    states = default_over + 2
    account, month, state = pl.col("account"), pl.col("month"), pl.col("state")
    spans = spans.rename(dict(zip(spans.columns, ("account", "first", "last"), strict=True)))
    late = (
        late.rename(dict(zip(late.columns, ("account", "month", "state"), strict=True)))
        .unique(["account", "month"])
        .with_columns(state.clip(upper_bound=states - 1))
    )
    # Only a month that the panel follows with the very next one shows a move.
    starts = np.intersect1d(months, np.subtract(months, 1))
    moves = (
        late.join(
            late.select(account, month - 1, to=state), ["account", "month"], "full", coalesce=True
        )
        .join(spans, "account")
        .filter(month.is_in(starts.tolist()), month >= pl.col("first"))
        .select(
            state.fill_null(0),
            to=pl.when(month == pl.col("last")).then(states).otherwise(pl.col("to").fill_null(0)),
        )
    )
    counts = np.zeros((states, states + 1), np.int64)
    for before, after, count in moves.group_by("state", "to").len().rows():
        counts[before, after] = count
    first, last = spans["first"].to_numpy(), spans["last"].to_numpy()
    counts[0, -1] = np.isin(last, starts).sum() - counts[:, -1].sum()
    every = np.searchsorted(starts, last, "right") - np.searchsorted(starts, first)
    counts[0, 0] = every.sum() - counts.sum()
    return counts
