"""The tables that scorecard tools write, restated in the plain notation of bands.

Each tool has one way of writing a range, so in its table all else is a category, exactly as spelt.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from obligor.errors import InvalidInputError
from obligor.phrases import listed, quoted
from obligor.recipes.points_table.bands import row_fault
from obligor.recipes.points_table.sheet import Line
from obligor.recipes.points_table.terms import AS_TEXT

_NUMBER = r"[+-]?(?:\d+\.?\d*(?:e[+-]?\d+)?|\.\d+|inf)"
_RANGE = re.compile(rf"[\[(] ?{_NUMBER} ?[,~] ?{_NUMBER} ?[\])]", re.I)
_COMPARISON = re.compile(rf"(?:{_NUMBER} ?<=? ?)?x(?: ?[<>]=? ?{_NUMBER})?", re.I)
# NumPy's and pandas' lists, as in ['a' 'b'] or <StringArray> ['a', 'b'] Length: 2, dtype: str.
_LIST = re.compile(r"(?:<\w+> )?\[(?P<items>.*?)\](?: (?:Length|Categories)\b.*)?")
_ITEM = re.compile(r"""(?:np\.\w+\()?(?:'([^']*)'|"([^"]*)"|([^\s,()]+))\)?""")
_MISSING, _UNSEEN, _SPECIAL = "Missing", "any other", "Special"


@dataclass(frozen=True)
class _Dialect:
    name: str
    is_shown_by: Callable[[Line], object]
    members: Callable[[str], list[str]]
    # Its words for the rows that are no category.
    words: dict[str, str]
    caution: str = ""


def _listed_items(band: str) -> list[str]:
    found = None if _RANGE.fullmatch(band) else _LIST.fullmatch(band)
    if found is None:
        return [band]
    # The mark keeps a category that is called Missing apart from the row of blanks.
    return [AS_TEXT + "".join(item) for item in _ITEM.findall(found["items"])]


def _split_at(mark: str) -> Callable[[str], list[str]]:
    return lambda band: [band] if _RANGE.fullmatch(band) else re.split(mark, band)


_DIALECTS = (
    _Dialect(
        "MATLAB",
        lambda line: line.band == "<missing>",
        lambda band: [band],
        {"<missing>": _MISSING},
        "MATLAB shows an edge to five digits, so a value very near one may score otherwise there.",
    ),
    _Dialect(
        "SAS",
        lambda line: re.search("_MISSING_|_UNKNOWN_", line.band),
        _split_at(", ?"),
        {"_MISSING_": _MISSING, "_UNKNOWN_": _UNSEEN},
    ),
    _Dialect(
        "toad",
        lambda line: "~" in line.band and _RANGE.fullmatch(line.band),
        _split_at(","),
        {"nan": _MISSING, "else": _UNSEEN},
        "toad rounds the points that it saves, so its own scores may differ by a few hundredths.",
    ),
    _Dialect(
        "scorecardpy or R's scorecard",
        lambda line: "%,%" in line.band or line.input == "basepoints",
        _split_at("%,%"),
        {"missing": _MISSING},
    ),
    _Dialect(
        "optbinning",
        lambda line: re.fullmatch(
            r"(<\w+> )?\[(np\.\w+\()?['\"].*|\(-inf, -?\d+\.\d\d\)", line.band
        ),
        _listed_items,
        {"Missing": _MISSING, "Special": _SPECIAL},
        "optbinning rounds each edge to two decimals when it saves a table, so a value within "
        "0.005 of an edge may fall in the next band there.",
    ),
)


def in_plain_notation(lines: list[Line], codes: list[float], notes: list[str]) -> list[Line]:
    """A band of several members becomes a line for each. `codes` are those of a row Special."""
    lines = [replace(line, band=_without_name(line)) for line in lines]
    dialect = next((each for each in _DIALECTS if any(map(each.is_shown_by, lines))), None)
    if dialect is None:
        return lines
    notes.append(f"The table is written as {dialect.name} writes one. {dialect.caution}".strip())
    by_input = defaultdict(list)
    for line in lines:
        # MATLAB lists a row of blanks with no points where it would give no score.
        if line.band != "<missing>" or line.points.lower() not in ("nan", ""):
            by_input["" if line.is_base else line.input].append(line)
    plain = by_input.pop("", [])
    for own in by_input.values():
        plain += _restated(own, dialect, codes)
    if not codes and (special := [line.input for line in plain if line.band == _SPECIAL]):
        notes.append(
            f"The row Special of {listed(special, 4)} does not say which codes it is for, and was "
            "left out. If the data has such codes, give them as `special`, or they are scored as "
            "ordinary values."
        )
    return [line for line in plain if line.band != _SPECIAL]


def _without_name(line: Line) -> str:
    """Many tables repeat the input in its bands, as in "age:<30" or "30<= age< 45"."""
    name = re.escape(line.input)
    if not line.input or line.is_base:
        return line.band
    band = re.sub(rf"^{name} ?: ?(?=.)", "", line.band, flags=re.I)
    return (
        re.sub(rf"(?<![\w.]){name}(?= ?[<>])|(?<=[<>= ]){name}(?=,|$)", "x", band, flags=re.I)
        if re.search("[<>]", band)
        else band
    )


def _restated(lines: list[Line], dialect: _Dialect, codes: list[float]) -> Iterator[Line]:
    members = [(line, each.strip()) for line in lines for each in dialect.members(line.band)]
    is_number = any(_is_range(member) for _, member in members)
    for line, member in members:
        band = dialect.words.get(member)
        if band == _SPECIAL and codes:
            prefix = "code " if is_number else AS_TEXT
            yield from (replace(line, band=f"{prefix}{code:.15g}") for code in codes)
            continue
        if band is None and is_number:
            is_code = re.fullmatch(_NUMBER, member)
            band = f"code {member}" if is_code else member
        elif band is None:
            _refuse_if_unlisted(line, member, dialect)
            band = line.band.strip() and AS_TEXT + member.removeprefix(AS_TEXT)
        if not (is_number and band == _UNSEEN):
            yield replace(line, band=band)


def _is_range(member: str) -> bool:
    return bool(_RANGE.fullmatch(member) or (member != "x" and _COMPARISON.fullmatch(member)))


def _refuse_if_unlisted(line: Line, member: str, dialect: _Dialect) -> None:
    is_cut_short = dialect.name == "optbinning" and member == f"{AS_TEXT}..."
    if is_cut_short or (dialect.name == "MATLAB" and re.fullmatch(r"Group\d+", member)):
        detail = f"{quoted(line.band)} does not list all its categories. Give each of them a row."
        raise InvalidInputError([row_fault(line.row, detail)])
