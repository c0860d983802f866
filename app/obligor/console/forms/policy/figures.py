"""What stands beside each row of the form: its figures, and whether it can do anything."""

from dataclasses import dataclass

from obligor.console.forms.policy.rows import Places
from obligor.model.document import Document
from obligor.model.policy_review import placed_idle_rows
from obligor.service.policies.proposal import NOUNS
from obligor.service.policies.results import PriceFigures, RuleFigures, SegmentFigures, Simulation

_Figures = RuleFigures | SegmentFigures | PriceFigures


@dataclass(frozen=True)
class Beside:
    # By the row's place in the form. Those that follow the policy's rules go by their code, and
    # applicants in no segment by `no_segment`.
    figures: dict[str, _Figures]
    idle: dict[str, str]
    # What the figures count, such as "test row", and how many there are.
    noun: str = ""
    rows: int = 0


def beside_rows(document: Document, simulation: Simulation, places: Places) -> Beside:
    rules = len(document.policy.rules)
    tables: dict[str, list[_Figures]] = {
        "rules": [*simulation.rules[:rules]],
        "segments": [*simulation.segments[:-1]],
        "offer/prices": [*simulation.prices],
    }
    figures = {
        places.rows[f"/policy/{table}/{at}"]: each
        for table, rows in tables.items()
        for at, each in enumerate(rows)
    }
    figures |= {each.code: each for each in simulation.rules[rules:]}
    if simulation.segments:
        figures["no_segment"] = simulation.segments[-1]
    idle = {places.rows[f"/policy{at}"]: found.message for at, found in placed_idle_rows(document)}
    if simulation.curve is None:
        return Beside(figures, idle)
    basis = simulation.curve.basis
    return Beside(figures, idle, NOUNS[basis], getattr(simulation, basis).rows)
