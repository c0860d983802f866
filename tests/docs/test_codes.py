"""docs/codes.md lists exactly the codes that the source can give."""

import ast
import json
import re
from collections import Counter

import pytest

from tests.conftest import ROOT

SOURCE = ROOT / "app" / "obligor"

# Calls whose first argument is a code, and classes that take one as `code`.
REPORTER = re.compile(r"(.*\.)?(note|warn|block|_finding)|report|say|_blocker|_warning|_drift")
CLASSES = {"Finding", "Flag", "GivenWarning", "NoticeWarning", "OutcomeWarning", "Reason", "Rule"}

CONSTANT = re.compile(r'^([A-Z_]+) = "(\w+)"$', re.MULTILINE)

# Codes that are kept in a table or worked out, by the pattern that finds them in each file.
KEY = r'^    "(\w+)": "'
TABLES = {
    "model/answer_warnings.py": r'^    "(\w+)": "|"code": "(\w+)"',
    "model/correction.py": r'"(\w+)": _about_',
    "recipes/scorecard/omissions.py": r'^    "\w+": \(\s*"(\w+)",',
    "recipes/tenant/recipe.py": r'verdict, words = "(\w+fitting)"',
    "service/notices/cautions.py": r'found\["(\w+)"\]',
    "service/notices/proofreading.py": r'yield \(\s*"(\w+)",',
    "service/outcome_reports.py": KEY,
    "service/review/reasons.py": KEY,
    "training/sample/usable_columns.py": KEY,
    "validation/surveillance/flags.py": r'yield \(?\s*"(\w+)",',
}
BUILT = {"service/promotion/shadow.py": {"challenger_better", "challenger_worse"}}
# These only pass on a code that came from the user, or from a place that is counted.
RELAYS = {
    "service/bundles/packing.py",
    "service/promotion/bundle_check.py",
    "api/review_admin.py",
    "model/policy.py",
    "service/promotion/shift_check.py",
    "validation/findings.py",
    "validation/jurisdiction.py",
    "judging/monitoring/alerts.py",
}


def code_arguments(tree):
    for call in ast.walk(tree):
        if isinstance(call, ast.Call):
            name = ast.unparse(call.func)
            if REPORTER.fullmatch(name) and len(call.args) > 1:
                yield call.args[0]
            elif name in CLASSES:
                yield from (each.value for each in call.keywords if each.arg == "code")


def values(node, constants):
    """The codes that an argument can be, with None for one that is worked out."""
    match node:
        case ast.Constant(str(code)):
            return {code}
        case ast.IfExp():
            return values(node.body, constants) | values(node.orelse, constants)
        case ast.Name(name):
            return {constants.get(name)}
    return {None}


@pytest.fixture(scope="module")
def codes_by_file():
    texts = {path.relative_to(SOURCE).as_posix(): path.read_text() for path in SOURCE.rglob("*.py")}
    importable = dict(CONSTANT.findall("\n".join(texts.values())))
    found = {}
    for name, text in texts.items():
        constants = importable | dict(CONSTANT.findall(text))
        codes = {code for at in code_arguments(ast.parse(text)) for code in values(at, constants)}
        if name in TABLES:
            matches = list(re.finditer(TABLES[name], text, re.MULTILINE))
            assert matches, f"The pattern for {name} finds no code"
            codes |= {match[match.lastindex] for match in matches}
        found[name] = codes | BUILT.get(name, set())
    return found


def test_no_file_works_out_a_code_unseen(codes_by_file):
    working_out = {name for name, codes in codes_by_file.items() if None in codes}
    assert working_out - TABLES.keys() - BUILT.keys() - RELAYS == set()


def bundled_warnings():
    documents = (json.loads(path.read_text()) for path in (ROOT / "models").glob("*.json"))
    return {warning["code"] for each in documents for warning in each.get("warnings", [])}


def test_the_index_lists_each_code_once_and_no_other(codes_by_file):
    cells = re.findall(r"^\| ([^|]+) \|", (ROOT / "docs" / "codes.md").read_text(), re.MULTILINE)
    listed = Counter(code for cell in cells for code in re.findall(r"`(\w+)`", cell))
    assert set(listed) == bundled_warnings().union(*codes_by_file.values()) - {None}
    assert [code for code, times in listed.items() if times > 1] == []
