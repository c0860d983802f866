from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from obligor.errors import Fault, InvalidInputError, printable
from obligor.model.parsing import Name, Strict, is_empty
from obligor.training.spec import Names, Spec
from obligor.training.spec_keys import Columns

INTERCEPT = "intercept"
MOST_DRAWS, MOST_POINTS = 100_000, 100
Method = Literal["quadrature", "laplace", "mcmc"]


class ClustersSpec(Strict):
    on: Annotated[Names, Field(min_length=1)] = Field(description="Numbers that describe an area.")
    count: int = Field(81, ge=2, le=2000, description="How many clusters to form.")
    reason: Name | None = Field(None, description="The reason's text when the area costs points.")


class McmcSpec(Strict):
    chains: int = Field(4, ge=2, le=16, description="How many chains to run.")
    warmup: int = Field(
        200, ge=10, le=100_000, description="Draws discarded at the start of each chain."
    )
    draws: int = Field(500, ge=20, le=MOST_DRAWS, description="Kept from each chain, at least.")


class MultilevelSpec(Spec):
    """A logistic regression in which risk differs by area, branch or another group."""

    recipe: Literal["multilevel"] = Field(
        "multilevel",
        description="The method. Left out, it is the one that the model was last fitted by.",
    )
    group: Annotated[Name | None, Columns()] = Field(
        None, description="The column that names each applicant's group. Give this or `clusters`."
    )
    clusters: Annotated[ClustersSpec | None, Columns("on")] = Field(
        None, description="Groups formed by clustering areas, in place of `group`."
    )
    random: Annotated[Annotated[Names, Field(min_length=1, max_length=10)], Columns()] = Field(
        default_factory=lambda: [INTERCEPT],
        description="What varies by group: numeric columns and `intercept`. By default, the "
        "intercept.",
    )
    zero_mean: Annotated[Names, Columns()] = Field(
        default_factory=list, exclude_if=is_empty, description="Random slopes that average zero."
    )
    correlated: bool | None = Field(None, description="True by default, except under MCMC.")
    method: Method | None = Field(None, description="Serves this model, whatever the others do.")
    quadrature_points: int = Field(
        20,
        ge=1,
        le=MOST_POINTS,
        description="The points of the adaptive quadrature. By default, 20.",
    )
    mcmc: McmcSpec = Field(
        McmcSpec(),
        exclude_if=lambda mcmc: mcmc == McmcSpec(),
        description="The length and number of the chains under MCMC.",
    )

    @property
    def slopes(self) -> list[str]:
        return [name for name in self.random if name != INTERCEPT]

    def made_names(self) -> list[str]:
        # The second is its name where the table has a column called cluster.
        return ["cluster", "cluster_"] if self.clusters else []

    def for_rough_fit(self) -> Self:
        """One quick method, in place of chains or of a choice among the methods."""
        return super().for_rough_fit().model_copy(update={"method": "laplace"})

    def reserved(self) -> list[str]:
        return list(self.clusters.on) if self.clusters else [self.group or ""]

    def effects_of_its_own(self) -> list[str]:
        return [self.group] if self.group else []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if faults := [*self._grouping_faults(), *self._effect_faults()]:
            raise InvalidInputError(faults)
        return self

    def _grouping_faults(self) -> Iterator[Fault]:
        if (self.group is None) == (self.clusters is None):
            yield Fault(
                "/group",
                "Give either `group`, a column such as a postcode, or `clusters`, such as "
                '{"on": ["area_income", "area_owners"], "count": 81}.',
            )
        if self.group in self.slopes:
            yield Fault("/group", "The group cannot also be in `random`.")
        roles = self.weighing_columns() | ({self.target: "target"} if self.target else {})
        barred = dict.fromkeys(self.ignore, "is listed under `ignore`")
        barred |= {name: f"is the {role}" for name, role in roles.items()}
        for place, names in (
            ("/group", [self.group] if self.group else []),
            ("/clusters/on", self.clusters.on if self.clusters else []),
            ("/random", self.slopes),
        ):
            for name in dict.fromkeys(names):
                if name in barred or names.count(name) > 1:
                    yield Fault(place, f"'{printable(name)}' {barred.get(name, 'is given twice')}.")

    def _effect_faults(self) -> Iterator[Fault]:
        several = len(self.random) > 1
        if self.random.count(INTERCEPT) > 1:
            yield Fault("/random", f"'{INTERCEPT}' is given twice.")
        if self.method == "quadrature" and several:
            detail = "Quadrature fits one random effect. For several, use 'laplace' or 'mcmc'."
            yield Fault("/method", detail)
        if self.slopes and self.policy.reason_baseline == "best":
            detail = "With random slopes no group is best for everyone. Use 'average' or 'cutoff'."
            yield Fault("/policy/reason_baseline", detail)
        for name in self.zero_mean:
            if name not in self.slopes:
                yield Fault("/zero_mean", f"'{printable(name)}' is not a slope in `random`.")
