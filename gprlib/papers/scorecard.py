"""Every printed number and checkable claim of the five papers, beside what gprlib computes."""

from dataclasses import asdict

import pandas as pd

from gprlib.core.progress import Progress
from gprlib.papers import haurie1982, lecuyer1981, lecuyer1987, nakagawa1983
from gprlib.papers.rows import DIFFERS, MATCHES, MISPRINT, UNEXPLAINED

PAPERS = (haurie1982, lecuyer1981, nakagawa1983, lecuyer1987)


def scorecard() -> pd.DataFrame:
    """Recompute all rows.

    The columns are ``paper``, ``source``, ``item``, ``printed``, ``computed``, ``tolerance``,
    ``status``, ``recorded`` (the status that the row should have) and ``reason``.
    """
    rows = []
    with Progress("Reproducing", len(PAPERS)) as bar:
        for paper in PAPERS:
            rows += [{"paper": paper.TITLE, **asdict(row)} for row in paper.rows()]
            bar.advance()
    return pd.DataFrame(rows)


def summary(card: pd.DataFrame) -> pd.DataFrame:
    """Count the rows of each status by paper, with a line of totals."""
    statuses = [MATCHES, MISPRINT, DIFFERS]
    if (card.status == UNEXPLAINED).any():
        statuses.append(UNEXPLAINED)
    counts = pd.crosstab(card.paper, card.status)
    counts = counts.reindex(index=card.paper.unique(), columns=statuses, fill_value=0)
    counts.insert(0, "rows", counts.sum(axis=1))
    counts.loc["All"] = counts.sum()
    return counts.rename_axis(index="paper", columns=None)
