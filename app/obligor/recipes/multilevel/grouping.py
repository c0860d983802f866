"""Which group each applicant is in: a column's value, or the nearest cluster of areas."""

from dataclasses import dataclass, field, replace

import numpy as np

from obligor.errors import InvalidInputError
from obligor.model.derivations import Centre, Descriptor, NearestCluster
from obligor.model.inputs import Input
from obligor.model.table.inputs import read_values
from obligor.phrases import counted, quoted
from obligor.stats.clusters import ward_clusters
from obligor.training.options.multilevel import ClustersSpec, MultilevelSpec
from obligor.training.sample.leakage import check_leakage
from obligor.training.sample.rows import Predictor, Rows, Sample
from obligor.training.sample.usable_columns import screen
from obligor.validation.findings import Findings
from obligor.validation.results.multilevel import AreaClusters, ClusterCentre

_CLUSTER = "area_cluster"
_CLUSTER_REASON = "Repayment record of others who live in similar areas"
_FEW_GROUPS = 10


@dataclass(frozen=True)
class Grouping:
    """The group's name, and what a document needs in order to find an applicant's group."""

    name: str
    derivation: NearestCluster | None = None
    descriptors: list[Input] = field(default_factory=list)
    reason: str | None = None
    table: AreaClusters | None = None

    def add_to(self, rows: Rows) -> Rows:
        """The rows with the group among their columns. Clusters are assigned as in scoring."""
        if self.derivation is None:
            return rows
        sources = rows.table[[part.name for part in self.descriptors]]
        nearest = read_values(self.descriptors, [self.derivation], sources).frame[self.name]
        return replace(rows, table=rows.table.with_columns(nearest))


def learn_grouping(sample: Sample, spec: MultilevelSpec, findings: Findings) -> Grouping:
    if spec.clusters is not None:
        return _clustered(sample, spec, spec.clusters, findings)
    assert spec.group is not None
    _, flaws = screen(sample.all, [spec.group], spec, [spec.group], Findings())
    if flaws.keys() & {"date_column", "unusable_column"}:
        detail = f"{quoted(spec.group)} must hold short names or codes, not dates or long text."
        raise InvalidInputError.at("/group", detail)
    check_leakage(sample.all.observed, [Predictor(spec.group, "category")], [], findings)
    return Grouping(spec.group)


def check_groups(rows: Rows, grouping: Grouping, findings: Findings) -> None:
    """Refuse groups from which no variance can be learnt."""
    place = "/group" if grouping.derivation is None else "/clusters"
    name, levels = quoted(grouping.name), rows.levels(grouping.name)
    count = len(levels.values)
    if count < 2:
        detail = f"{name} has {counted(count, 'value')} in the training rows, and needs at least 2."
        raise InvalidInputError.at(place, detail)
    placed = levels.codes >= 0
    if count == placed.sum() and rows.weights[placed].max() <= 1:
        detail = f"No two training rows share a value of {name}. Choose coarser groups."
        raise InvalidInputError.at(place, detail)
    if count < _FEW_GROUPS:
        findings.warn(
            "few_groups",
            f"{name} has only {count} groups, so the variance between them is poorly known, and "
            "so is the PD in a new group. With so few, it can be an ordinary input.",
        )
    if not placed.all():
        findings.note(
            "missing_group",
            f"{name} is unknown in {counted((~placed).sum(), 'training row')}. "
            "They form one group, whose effect goes to every applicant who has none.",
        )


def numeric_predictors(
    rows: Rows, names: list[str], spec: MultilevelSpec, place: str
) -> list[Predictor]:
    """The columns that the spec names at `place`, each of which must be a number that varies."""
    found = {part.name: part for part in screen(rows, names, spec, names, Findings())[0]}
    for name in names:
        if name not in found or found[name].kind != "number":
            raise InvalidInputError.at(
                place,
                f"{quoted(name)} must hold numbers that vary in the training rows. "
                "Write yes and no as 1 and 0.",
            )
    return [found[name] for name in names]


def _clustered(
    sample: Sample, spec: MultilevelSpec, options: ClustersSpec, findings: Findings
) -> Grouping:
    rows = sample.train
    on = numeric_predictors(rows, options.on, spec, "/clusters/on")
    check_leakage(sample.all.observed, on, [], findings)
    values = np.column_stack([rows.quantities(part) for part in on])
    complete = ~np.isnan(values).any(axis=1)
    if not complete.any():
        raise InvalidInputError.at("/clusters/on", "No training row has all these descriptors.")
    found = ward_clusters(values[complete], options.count, rows.weights[complete])
    count = len(found.centres)
    if count < options.count:
        findings.note(
            "fewer_clusters",
            f"The training rows hold {counted(found.areas, 'distinct area')}, so there are "
            f"{counted(count, 'cluster')} and not {options.count}.",
        )

    name = _CLUSTER
    while name in rows.table.columns:
        name += "_"
    names = [str(number) for number in range(1, count + 1)]
    derivation = NearestCluster(
        name=name,
        label="Area",
        on=[
            Descriptor(input=part, mean=mean, spread=spread)
            for part, mean, spread in zip(options.on, found.means, found.deviations, strict=True)
        ],
        centres=[
            Centre(name=n, at=at) for n, at in zip(names, found.centres.tolist(), strict=True)
        ],
    )
    centres = [
        ClusterCentre(group=group, at=dict(zip(options.on, at, strict=True)))
        for group, at in zip(names, found.centres * found.deviations + found.means, strict=True)
    ]
    table = AreaClusters(
        on=options.on, count=count, areas=found.areas, exact=found.exact, centres=centres
    )
    descriptors = [Input(name=part.name, required=False, special=list(part.special)) for part in on]
    reason = options.reason or _CLUSTER_REASON
    return Grouping(name, derivation, descriptors, reason, table)
