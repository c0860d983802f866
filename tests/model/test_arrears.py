from itertools import groupby

from hypothesis import given
from hypothesis import strategies as st

from obligor.model.arrears import SUMMARIES, summarise_history


@given(st.lists(st.sampled_from([None, 0, 0, 1, 2, 5]), min_size=1, max_size=16))
def test_summaries_match_their_definitions(history):
    year = ([0] * 12 + [months or 0 for months in history])[-12:]
    half = year[-6:]
    assert {summary: summarise_history(summary, history) for summary in SUMMARIES} == {
        "current_arrears": year[-1],
        "months_since_delinquent": next((at for at, x in enumerate(year[::-1]) if x), 12),
        "times_delinquent_12": sum(late for late, _ in groupby(year, bool)),
        "times_delinquent_6": sum(late for late, _ in groupby(half, bool)),
        "months_delinquent_6": sum(map(bool, half)),
        "worst_arrears_12": max(year),
        "worst_arrears_6": max(half),
    }
