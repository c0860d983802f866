"""A page speaks of its own fields, and not of a spec's keys or a command's options."""

import ast
import functools
import html
import re

from obligor.console.wording import ADVICE, LABELS, in_page_words
from tests.conftest import ROOT

SOURCE = ROOT / "app" / "obligor"
# Whose messages become the findings of a training, of monitoring, of the gate or of a back-test.
REPORTERS = {"note", "warn", "block"}
# A finding speaks of these only to somebody who has written them as JSON, or names a column.
WITHOUT_A_FIELD = {
    "calibrate",
    "category_groups",
    "classes",
    "correlated",
    "derived",
    "ledger",
    "level",
    "months_late",
    "ordered",
}


def text_of(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(
            getattr(part, "value", "") if isinstance(part, ast.Constant) else "X"
            for part in node.values
        )
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


@functools.cache
def trees():
    paths = (path for path in SOURCE.rglob("*.py") if path.name != "wording.py")
    return [
        ast.parse(path.read_text())
        for path in paths
        if "`" in path.read_text() or "option" in path.read_text()
    ]


def test_findings_name_no_key_that_a_form_has_a_field_for():
    messages = [
        text_of(argument)
        for tree in trees()
        for call in ast.walk(tree)
        if isinstance(call, ast.Call) and getattr(call.func, "attr", "") in REPORTERS
        for argument in call.args[1:2]
    ]
    left = {key for each in messages for key in re.findall(r"<code>(.*?)<", in_page_words(each))}
    assert sum("`" in each for each in messages) > 30
    assert left - {"X"} == WITHOUT_A_FIELD


def test_no_advice_is_for_a_message_that_has_gone_and_no_label_for_a_field_that_has():
    said = "\n".join(text_of(node) for tree in trees() for node in ast.walk(tree))
    assert [pattern for pattern in ADVICE if not re.search(pattern, said)] == []
    console = (SOURCE / "console").rglob("*")
    pages = "".join(
        path.read_text()
        for path in console
        if path.suffix in (".py", ".html") and path.name != "wording.py"
    )
    assert [
        label
        for label in LABELS.values()
        if f'"{label}"' not in pages and f">{label}<" not in pages
    ] == []


def test_advice_reads_as_a_sentence_and_text_stays_text():
    for message, shown in [
        (
            "List under `ignore` whatever was not known.",
            "Choose “Leave out” for whatever was not known.",
        ),
        (
            "If it is an answer, set `when_missing` to `learnt` for it.",
            "If it is an answer, set “A blank is” to “An answer” for it.",
        ),
        (
            "Row 9 was left out (option footer_rows).",
            "Row 9 was left out (to change that, use “Footer rows”).",
        ),
    ]:
        assert html.unescape(in_page_words(message)) == shown
    assert in_page_words("'<b>' has `<i>`") == "&#39;&lt;b&gt;&#39; has `&lt;i&gt;`"


def test_a_datasets_notes_name_the_fields_under_them(admin):
    page = admin.upload(b"Loans of March\n\nage;bad\n30;1\n41;0\n")
    assert "use “Header row”" in page.text
    assert "option" not in page.text.partition("Read it differently")[0]
    page.control("Header row")
