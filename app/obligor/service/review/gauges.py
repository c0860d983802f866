"""The queue and the overrides as Prometheus gauges."""

from collections.abc import Iterable
from datetime import UTC, datetime

from prometheus_client.core import GaugeMetricFamily, Metric

from obligor.model.parsing import parse
from obligor.service.periods import OutcomePeriod
from obligor.service.review import overrides, queue
from obligor.service.serving.runtime import Runtime

# Clients may send any reviewer's name or reason's code, and each would be a series for good.
_MOST_SERIES = 100


def queue_gauges(runtime: Runtime) -> Iterable[Metric]:
    waiting = GaugeMetricFamily("obligor_referrals", "Awaiting a person.", labels=["model"])
    age = GaugeMetricFamily(
        "obligor_oldest_referral_seconds", "The longest wait. 0 if none waits.", labels=["model"]
    )
    with runtime.database.connect() as connection:
        states = queue.states(connection)
    now = datetime.now(UTC)
    for name, state in states.items():
        waiting.add_metric([name], state.waiting)
        age.add_metric([name], (now - (state.oldest or now)).total_seconds())
    return [waiting, age]


def override_gauges(runtime: Runtime) -> Iterable[Metric]:
    with runtime.database.connect() as connection:
        summaries = {
            name: overrides.summary(connection, name, parse(OutcomePeriod, {}), overrides_only=True)
            for name in runtime.catalog.models
        }
    for part, by in (
        ("totals", []),
        ("by_reviewer", ["reviewer", "key"]),
        ("by_reason", ["reason"]),
    ):
        suffix, labels = f"_{part}" if by else "", ["model", "direction", *by]
        counts = GaugeMetricFamily(
            f"obligor_overrides{suffix}", "Decisions that a person reversed.", labels=labels
        )
        rates = GaugeMetricFamily(
            f"obligor_override_default_rate{suffix}", "On their matured outcomes.", labels=labels
        )
        for name, summary in summaries.items():
            tallies = sorted(getattr(summary, part), key=lambda tally: -tally.reviews)
            for tally in tallies[:_MOST_SERIES]:
                values = [name, tally.direction, tally.name or "", tally.key_name or ""][
                    : len(labels)
                ]
                counts.add_metric(values, tally.reviews)
                if tally.default_rate is not None:
                    rates.add_metric(values, tally.default_rate)
        yield from (counts, rates)
