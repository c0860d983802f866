from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import pytest

from obligor.validation import charts

AWKWARD = ["</svg><script>", "$x^$", "_first", 'a" style="b', "東京"]


def texts(svg):
    root = ElementTree.fromstring(svg)
    assert not [e for e in root.iter() if e.tag.endswith(("script", "style")) or e.get("style")]
    return [(e.text or "").strip("\u200b") for e in root.iter() if e.tag.endswith("text")]


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text():
    series = {name: [1, None] for name in AWKWARD}
    assert set(AWKWARD) <= set(texts(charts.lines(series, ["a", "b"], '"><script>')))
    assert set(AWKWARD) <= set(texts(charts.bars(series, ["a", "b"], "Title")))
    assert set(AWKWARD) <= set(texts(charts.ranked_bars([1, 2, 3, None, 5], AWKWARD, "Title")))


def test_characters_that_xml_cannot_hold_are_replaced():
    svg = charts.draw(lambda axes: axes.set_xlabel("a\x00b\ud800"), "\x01")
    assert "a\ufffdb\ufffd" in texts(svg)


def test_nothing_to_draw_is_an_empty_chart():
    assert "Rate" in texts(charts.lines({}, [], "Title", y_label="Rate"))
    assert "PSI" in texts(charts.ranked_bars([], [], "Title", x_label="PSI"))


def test_large_figures_have_thousands_separators():
    assert "2,500,000" in texts(charts.lines({"a": [2_400_000, 2_900_000]}, ["x", "y"], "Title"))


def test_threads_draw_what_one_thread_would_and_leave_the_settings_alone():
    def chart(number):
        return charts.lines({"a": [number, 1], "b": [0, number]}, ["x", "y"], f"Chart {number}")

    before = matplotlib.rcParams["svg.fonttype"], matplotlib.rcParams["font.size"]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(chart, range(4))) == [chart(number) for number in range(4)]
    assert (matplotlib.rcParams["svg.fonttype"], matplotlib.rcParams["font.size"]) == before
