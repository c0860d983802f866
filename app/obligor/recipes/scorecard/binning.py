"""Each input's fine bins, as the spec's cuts, orders and groups ask for them."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from obligor.errors import Fault, InvalidInputError, pointer, suggestion
from obligor.model.remedy import Remedy
from obligor.model.values import category_key
from obligor.phrases import joined, listed, quoted
from obligor.recipes.scorecard.orders import plain_order
from obligor.stats.binning.information import Evidence
from obligor.stats.binning.shapes import Curve
from obligor.training.fitting.fine_bins import Binned
from obligor.training.options.scorecard import ScorecardSpec, are_neighbours
from obligor.training.sample.rows import Levels, Predictor, Rows
from obligor.training.spec import Cell
from obligor.validation.findings import Findings

# Default rates bear an order out if chance explains their departures from it, and not their trend.
_CHANCE = 0.01


def bin_inputs(
    rows: Rows, predictors: Sequence[Predictor], spec: ScorecardSpec, findings: Findings
) -> dict[str, Binned]:
    binned = {
        p.name: Binned.of(rows, p, spec.cuts.get(p.name))
        if p.kind == "number"
        else _bin_categories(rows, p.name, spec, findings)
        for p in predictors
    }
    if faults := [fault for p in predictors for fault in _faults(p, binned[p.name], spec)]:
        raise InvalidInputError(faults)
    return {name: _limited(name, fine, spec) for name, fine in binned.items()}


def _limited(name: str, fine: Binned, spec: ScorecardSpec) -> Binned:
    most = spec.max_bins.get(name) if isinstance(spec.max_bins, dict) else spec.max_bins
    least = spec.min_bin_share
    least = least.get(name) if isinstance(least, dict) else least
    return replace(fine, bins=replace(fine.bins, most_bins=most, least_share=least or 0.0))


def report_orders(binned: dict[str, Binned], spec: ScorecardSpec, findings: Findings) -> None:
    """Say which inputs of the card were put in an order that the spec did not give."""
    found = {
        name: [
            fine.levels[level] for band in fine.bins.categories[: fine.bins.bands] for level in band
        ]
        for name, fine in binned.items()
        if fine.bins.categories and fine.bins.bands and name not in spec.ordered
    }
    if found:
        spans = [f"{quoted(n)} ({quoted(x[0])} to {quoted(x[-1])})" for n, x in found.items()]
        findings.note(
            "ordered_categories",
            f"Taken to be in order, so that only neighbours share points: {joined(spans, 20)}. "
            "`ordered` sets another order, or none.",
            Remedy(
                label="Treat them as unordered",
                add={"ordered": {name: [] for name in found}},
                optional=True,
            ),
        )


def _bin_categories(rows: Rows, name: str, spec: ScorecardSpec, findings: Findings) -> Binned:
    seen = rows.levels(name)
    spellings = list(seen.values)
    numbers = {category_key(value): at for at, value in enumerate(spellings)}

    def number(category: Cell) -> int:
        """A category that no training row has is still put on the card, beside its fellows."""
        key = category_key(category)
        if key not in numbers:
            numbers[key] = len(spellings)
            spellings.append(category.strip() if isinstance(category, str) else key)
        return numbers[key]

    groups = [list(map(number, group)) for group in spec.category_groups.get(name, [])]
    groups = [group for group in groups if min(group) < len(seen.values)]
    if name in spec.ordered:
        order = list(map(number, spec.ordered[name]))
        order = order if order and min(order) < len(seen.values) else []
    else:
        order = [] if name in spec.categorical else _found_order(rows, name, seen)
    if scattered := [group for group in groups if not are_neighbours(group, order)]:
        if name in spec.ordered:
            raise InvalidInputError.at(
                pointer("category_groups", name),
                f"{listed(spellings[level] for level in scattered[0])} are not neighbours in the "
                f"order that `ordered` gives for {quoted(name)}. Change the group or the order.",
            )
        order = []
    if unseen := spellings[len(seen.values) :]:
        hint = next(filter(None, (suggestion(value, seen.values) for value in unseen[:20])), "")
        findings.warn(
            "unknown_category",
            f"`ordered` or `category_groups` lists {listed(unseen)} for {quoted(name)}, which no "
            f"training row has.{hint}",
        )
    return Binned.of_levels(rows, Levels(spellings, seen.codes), order, groups)


def _found_order(rows: Rows, name: str, levels: Levels) -> list[int]:
    order = plain_order(name, levels.values)
    if order is None or not order.needs_evidence:
        return order.levels if order else []
    bins = Binned.of_levels(rows, levels, order.levels).bins
    evidence = Evidence.of(bins, rows.y, rows.weights)
    rates = Curve.observed(evidence.good[: bins.bands], evidence.bad[: bins.bands])
    misfit = float(np.min(rates.misfits(1)[[0, -1]]))
    has_trend = rates.spread - misfit > chdtri(bins.bands - 1, _CHANCE)
    is_close = misfit < min(chdtri(bins.bands - 2, _CHANCE), 0.1 * rates.spread)
    return order.levels if has_trend and is_close else []


def _faults(predictor: Predictor, binned: Binned, spec: ScorecardSpec) -> list[Fault]:
    name = predictor.name
    if predictor.kind == "number":
        detail = f"{quoted(name)} is read as numbers. Use `cuts`, or list it in `categorical`."
        keys: dict[str, Container[str]] = {
            "ordered": spec.ordered,
            "category_groups": spec.category_groups,
        }
        return [Fault(pointer(key, name), detail) for key, given in keys.items() if name in given]
    faults = []
    if spec.shapes.get(name, "auto") not in ("auto", "free") and not binned.bins.bands:
        detail = (
            f"{quoted(name)} is read as categories, which have no order. Give one in `ordered`."
        )
        faults.append(Fault(pointer("shapes", name), detail))
    if name in spec.cuts:
        detail = f"{quoted(name)} is read as categories. Group them with `category_groups`."
        faults.append(Fault(pointer("cuts", name), detail))
    return faults
