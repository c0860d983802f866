import numpy as np
import polars as pl

from obligor.intake.panel.history import Panel
from obligor.intake.panel.layout import PanelLayout
from obligor.intake.simulated.panel import SPEC, simulate_panel
from obligor.recipes.pipeline import train
from obligor.validation.report.page import render_report


def test_moves_are_those_of_a_count_account_by_account():
    rng, rows = np.random.default_rng(0), []
    for account in range(300):
        first, last = np.sort(rng.integers(1, 15, 2)).tolist()
        months = [m for m in range(first, last + 1) if m != 7 and rng.random() < 0.9]
        rows += [(account, month, int(rng.choice([0, 0, 0, 1, 2, 3, 6]))) for month in months]
    frame = pl.DataFrame(rows + rows[:9], ["account", "month", "late"], orient="row")
    layout = PanelLayout(account="account", month="month", arrears="late", default_over=2)

    expected, states = np.zeros((4, 5), int), {(a, m): min(late, 3) for a, m, late in rows}
    for account in {a for a, _ in states}:
        own = [m for a, m in states if a == account]
        for month in set(range(min(own), max(own) + 1)) - {6, 7, 14}:
            after = 4 if month == max(own) else states.get((account, month + 1), 0)
            expected[states.get((account, month), 0), after] += 1
    assert Panel(frame, layout).rolls() == expected.tolist()


def test_a_panels_report_has_roll_rates():
    trained = train(simulate_panel(60_000), SPEC | {"splits": 2, "benchmark": False})
    current, late, *_ = trained.measured.roll_rates
    assert current.to[0] > 0.9 > late.to[2] > current.to[2]
    assert "Roll rates" in render_report(trained.document, trained.validation)
