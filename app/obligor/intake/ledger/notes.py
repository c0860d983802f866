"""How a ledger was understood, what had to be assumed, and what only the landlord can settle."""

from dataclasses import dataclass, field

from obligor.errors import InvalidInputError
from obligor.phrases import joined


@dataclass
class Notes:
    understood: list[str] = field(default_factory=list)
    # Assumptions about the whole file that could change who is late.
    general: list[str] = field(default_factory=list)
    # For each other assumption, the tenants that it touches and where.
    assumed: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    # Tenants whose record may be wrong until the landlord says more, with the first question.
    doubts: dict[str, str] = field(default_factory=dict)
    odd_cells: list[InvalidInputError] = field(default_factory=list)

    def assume(self, what: str, tenant: str, where: str) -> None:
        self.assumed.setdefault(what, {}).setdefault(tenant, []).append(where)

    def doubt(self, what: str, tenant: str, where: str) -> None:
        self.assume(what, tenant, where)
        self.doubts.setdefault(tenant, f"{what}: {where}.")

    def ask_about_cell(self, error: InvalidInputError, tenant: str) -> None:
        self.odd_cells.append(error)
        self.doubt("A cell could not be read", tenant, error.faults[0].detail.removesuffix("."))

    def checks(self, labels: dict[str, str]) -> list[str]:
        lines = list(self.general)
        for what, tenants in self.assumed.items():
            cases = [f"{labels[key]} ({joined(places, 3)})" for key, places in tenants.items()]
            lines.append(f"{what}: {joined(cases, 6)}.")
        return lines

    def about(self, tenant: str) -> list[str]:
        return [
            f"{what}: {joined(tenants[tenant], 6)}."
            for what, tenants in self.assumed.items()
            if tenant in tenants
        ]
