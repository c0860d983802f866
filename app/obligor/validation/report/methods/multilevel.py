"""The tables and plots of the multilevel recipe."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from obligor.phrases import counted, listed, quoted
from obligor.validation import charts
from obligor.validation.report.blocks import (
    Block,
    Cell,
    Figure,
    Figures,
    Heading,
    Prose,
    Row,
    Subject,
    Table,
    rows_of,
    table,
)
from obligor.validation.report.formats import ABSENT, figure, fixed, percent, sentence, whole
from obligor.validation.report.plots import HALF
from obligor.validation.results.multilevel import (
    FittedGroup,
    GroupRates,
    MultilevelCandidate,
    RandomEffects,
)
from obligor.validation.results.part import SampleName

_METHODS = {"logit": "logit", "quadrature": "quadrature", "laplace": "Laplace", "mcmc": "MCMC"}
_ENDS_SHOWN = 5
_MOST_PLOTTED = 400
_MOST_LISTED = 5000


def multilevel(subject: Subject) -> Iterator[Block]:
    validation = subject.validation
    effects = validation.fit.random_effects if validation.fit else None
    yield Prose(
        "Applicants of one group, such as an area, may share a risk that their own inputs do not "
        "show. A pooled logit, which ignores groups, is compared with models that give each group "
        "an effect of its own (the method of Khudnitskaya)."
    )
    if clusters := validation.clusters:
        yield Prose(
            f"The groups are {counted(clusters.count, 'cluster')} of "
            f"{counted(clusters.areas, 'area')}, formed by Ward's method on "
            f"{listed(clusters.on)}. Each applicant joins the nearest centre."
        )
    yield _ladder(validation.candidates_of(MultilevelCandidate))
    if effects:
        yield from _variances(effects)
    if groups := validation.groups:
        yield from _groups(groups)


def _ladder(candidates: Sequence[MultilevelCandidate]) -> Table:
    rows = []
    for each in candidates:
        inner, test = each.inner, each.test
        gain = fixed(test.brier_gain if test else None, 5, signed=True)
        if test and test.brier_gain_std_error:
            gain += f" ± {fixed(test.brier_gain_std_error, 5)}"
        name = sentence(each.name.removesuffix("_mcmc")) + " (served)" * each.chosen
        method = _METHODS.get(each.method, each.method)
        cells: list[str | Cell] = [
            name,
            method if each.converged else Cell(f"{method}, not converged", "bad"),
            fixed(each.aic, 1),
            fixed(inner.brier if inner else None, 5),
            fixed(test.brier if test else None, 5),
            ABSENT if each.name == "pooled" else gain,
            fixed(test.auc if test else None),
        ]
        rows.append(Row(cells, each.chosen))
    columns = ["Model", "Fitted by", "AIC", "Brier, folds", "Brier, test", "Gain over pooled"]
    note = (
        "A lower Brier score is better. The gain is on the test rows, with its standard error: one "
        "under twice its error may be chance. "
    ) + (
        "The choice rests on folds held out of the training rows, never on the test rows."
        if any(each.inner for each in candidates)
        else "No folds were used to choose among them."
    )
    return table([*columns, "AUC, test"], rows, note, (0, 1))


def _variances(effects: RandomEffects) -> Iterator[Block]:
    yield Heading("How much the groups differ")
    text = f"There are {counted(effects.groups, 'group')} in {quoted(effects.group)}. "
    if not effects.served:
        text += (
            "The model that is served has no group effects; what follows describes the "
            f"{effects.candidate.replace('_', '-')} model, for reference. "
        )
    if effects.intraclass_correlation is not None:
        text += (
            f"Groups account for {percent(effects.intraclass_correlation)} of the variation in "
            "risk that the inputs leave unexplained (the intra-class correlation). "
        )
    if effects.group_level_inputs:
        text += f"These inputs describe the group itself: {listed(effects.group_level_inputs)}."
    yield Prose(text)
    mcmc, correlated = effects.mcmc, len(effects.terms) > 1 and not effects.mcmc
    columns = ["Random effect", "Variance", "Standard error"]
    columns += ["95% interval", "R-hat", "Effective draws"] if mcmc else []
    columns += [f"Correlation with {name}" for name in effects.terms] if correlated else []
    rows = []
    for each, correlations in zip(effects.variances, effects.correlation, strict=True):
        cells = [each.name, figure(each.estimate, 3), figure(each.std_error, 3)]
        if mcmc:
            interval = f"{figure(each.lower, 3)} to {figure(each.upper, 3)}"
            cells += [interval, fixed(each.r_hat), whole(each.effective_size)]
        rows.append(cells + [fixed(value, 2) for value in correlations if correlated])
    note = "Variances are on the scale of the log-odds of default."
    if mcmc:
        note += (
            f" From {counted(mcmc.chains, 'chain')}; an R-hat near 1 means that they agree. The "
            f"highest of any parameter is {fixed(mcmc.max_r_hat)}."
        )
    yield table(columns, rows, note)


def _groups(groups: Sequence[FittedGroup]) -> Iterator[Block]:
    ranked = sorted(groups, key=lambda group: group.effects[0].estimate)
    sample: SampleName = "test" if any(group.test for group in groups) else "train"
    step = -(-len(ranked) // _MOST_PLOTTED)
    plotted = [*ranked[:-1:step], ranked[-1]]
    rates = [group.test if sample == "test" else group.train for group in plotted]
    thinned = f" One group in {step} is drawn." * (step > 1)
    name = ranked[0].effects[0].name
    effect = "effect" if name == "intercept" else f"slope on {quoted(name)}"
    pair = [
        Figure(
            f"Each group's {effect}",
            _caterpillar(plotted),
            f"With 95% intervals. One that crosses zero may be no effect at all.{thinned}",
        ),
        Figure(
            "Predicted against observed, by group",
            _scatter([each for each in rates if each]),
            f"On {rows_of(sample)}. Larger points are larger groups; small ones scatter by chance.",
        ),
    ]
    yield Figures(pair, across=2)
    is_long = len(ranked) > 3 * _ENDS_SHOWN
    shown = [*ranked[:_ENDS_SHOWN], *ranked[-_ENDS_SHOWN:]] if is_long else ranked
    columns = ["Group", "Effect", "95% interval", "Rows", "Default rate", "Mean PD", "Pooled PD"]
    note = f"The {_ENDS_SHOWN} safest groups and the {_ENDS_SHOWN} riskiest. " * is_long
    note += (
        "Rates are of the training rows. A positive effect raises the log-odds of default. The "
        "mean PD includes the group's effect, and the pooled PD ignores groups."
    )
    yield table(columns, [_group(group) for group in shown], note)
    if len(ranked) > _MOST_LISTED:
        yield Prose("The groups are too many to list. The card's workbook has each one's points.")
    elif is_long:
        every = table(columns, [_group(group) for group in ranked])
        yield replace(every, folded_under=f"All {counted(len(ranked), 'group')}, safest first")


def _group(group: FittedGroup) -> list[str]:
    effect, train = group.effects[0], group.train
    places = 2 if effect.name == "intercept" else 6
    ends = [fixed(end, places, signed=True) for end in (effect.lower, effect.upper)]
    rates = (train.observed, train.predicted, train.pooled) if train else (None,) * 3
    return [
        "missing" if group.group is None else charts.short(group.group, 60),
        fixed(effect.estimate, places, signed=True),
        " to ".join(ends),
        whole(train.rows if train else None),
        *map(percent, rates),
    ]


def _caterpillar(ranked: Sequence[FittedGroup]) -> str:
    effects = [group.effects[0] for group in ranked]
    estimate, lower, upper = np.array([(e.estimate, e.lower, e.upper) for e in effects], float).T

    def paint(axes: Axes) -> None:
        places = np.arange(1, len(ranked) + 1)
        axes.vlines(places, lower, upper, color="#a9c1dc", linewidth=min(1.5, 130 / len(ranked)))
        axes.plot(places, estimate, "o", color=charts.BLUE, markersize=2)
        axes.axhline(0, color=charts.INK, linewidth=0.7)
        axes.set(xticks=[], xlabel="Groups, safest first", ylabel="Log-odds of default")

    return charts.draw(paint, "Each group's effect, with its interval", HALF)


def _scatter(groups: Sequence[GroupRates]) -> str:
    points = [(group.predicted, group.observed, group.rows) for group in groups]
    predicted, observed, rows = np.array(points, dtype=float).reshape(-1, 3).T

    def paint(axes: Axes) -> None:
        top = 1.05 * max([*predicted, *observed, 1e-6])
        axes.plot([0, top], [0, top], "--", color=charts.MUTED, linewidth=0.7)
        sizes = 3 + 60 * rows / max([*rows, 1])
        axes.scatter(predicted, observed, sizes, charts.BLUE, alpha=0.5, lw=0, clip_on=False)
        axes.set(xlim=(0, top), ylim=(0, top), xlabel="Mean PD", ylabel="Default rate")
        charts.percent_axis(axes.xaxis, axes.yaxis)

    return charts.draw(paint, "Default rate against mean PD, by group", HALF)
