"""The report as one HTML file, with no script and nothing to fetch."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from obligor.model.document import Document, Finding
from obligor.phrases import counted
from obligor.validation.report import (
    blanks,
    challenges,
    description,
    performance,
    points,
    population,
    tape,
)
from obligor.validation.report.blocks import Block, Cell, Section, Subject
from obligor.validation.report.formats import sentence
from obligor.validation.report.methods import application, behavioural, multilevel
from obligor.validation.report.summary import standing_findings, summarise
from obligor.validation.results.validation import AnyValidation, read_validation

Writer = Callable[[Subject], Iterator[Block]]

_SECTIONS: dict[str, tuple[str, Writer]] = {
    "data": ("Data and inputs", description.data),
    "population": ("The population", population.population),
    "ages": ("Time on book", tape.ages),
    "model": ("The model", points.model),
    "ranking": ("Ranking", performance.ranking),
    "calibration": ("Calibration", performance.calibration),
    "grades": ("Grades", performance.grades),
    "cutoffs": ("Policy and cut-offs", performance.decisions),
    "blanks": ("Blanks and unknown values", blanks.blanks),
    "declined": ("The declined", population.declined),
    "stability": ("Stability", challenges.stability),
    "fairness": ("Fairness", challenges.fairness),
    "benchmark": ("Against a black box", challenges.benchmark),
    "comparison": ("Against the live version", challenges.comparison),
}
# By the recipe that made the validation, which for an existing model is not the document's own.
_METHODS: dict[str, tuple[str, Writer]] = {
    "solvency": ("The five candidates", application.solvency),
    "discriminant": ("The discriminant", application.discriminant),
    "tenant": ("The tenant method", application.tenant),
    "calibration": ("How the PD was fitted", application.calibration),
    "behavioural": ("Cohorts and variants", behavioural.behavioural),
    "multilevel": ("Group effects", multilevel.multilevel),
}
_SPEC_KEY = re.compile(r"`([\w.]+)`")


def render_report(
    document: Document,
    validation: AnyValidation,
    *,
    name: str | None = None,
    version: int | None = None,
    findings: Sequence[Finding] | None = None,
    first: Sequence[Section] = (),
    back: str | None = None,
) -> str:
    """The report as one repeatable HTML page. `findings` replace the model's recorded ones.

    The sections in `first` come before those that are written from the document and validation.
    `back` is the address of the version's page, for a report that is read in the console.
    """
    validation = read_validation(validation)
    subject = Subject(document, validation)
    if findings is None:
        findings = standing_findings(document, validation)
    summary = summarise(subject, findings)
    writers = dict(_SECTIONS)
    if method := _METHODS.get(validation.recipe or ""):
        writers["method"] = method
    writers["record"] = ("For the record", description.record)
    sections = [Section(key, title, [*write(subject)]) for key, (title, write) in writers.items()]
    page = (
        _environment()
        .get_template("page.html")
        .render(
            title=document.title or name or f"{sentence(document.recipe)} model",
            about=" · ".join(_about(document, name, version)),
            document=document,
            origin=subject.origin,
            edit=validation.edit,
            elsewhere=validation.measured_elsewhere,
            caveat=summary.caveat,
            judged_rows=summary.judged_rows,
            verdict=summary.verdict,
            headlines=summary.headlines,
            findings=summary.findings,
            back=back,
            sections=[section for section in (*first, *sections) if section.blocks],
        )
    )
    return page.encode(errors="replace").decode()


def render_pack(
    *,
    kicker: str,
    title: str,
    about: Sequence[str],
    verdicts: Sequence[tuple[str, str, str]],
    headlines: Mapping[str, str],
    findings: Sequence[Finding],
    sections: Sequence[Section],
) -> str:
    """Any other page for a committee. A verdict is a headline, a class of the style and a text."""
    page = (
        _environment()
        .get_template("pack.html")
        .render(
            kicker=kicker,
            title=title,
            about=about,
            verdicts=verdicts,
            headlines=headlines,
            findings=findings,
            sections=[section for section in sections if section.blocks],
        )
    )
    return page.encode(errors="replace").decode()


def _about(document: Document, name: str | None, version: int | None) -> Iterator[str]:
    if name:
        yield name if version is None else f"{name}, version {version}"
    yield f"recipe: {document.recipe}"
    yield counted(len(document.inputs), "input")
    yield f"fingerprint {document.fingerprint()[:12]}"


def _with_keys(text: str) -> Markup:
    """Escaped, with the spec's keys, which messages put in backticks, set as code."""
    return Markup(_SPEC_KEY.sub(r"<code>\1</code>", str(escape(text))))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["with_keys"] = _with_keys
    environment.filters["cell"] = lambda cell: cell if isinstance(cell, Cell) else Cell(cell)
    return environment
