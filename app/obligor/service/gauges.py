"""The Prometheus gauges that are read from the database, and so are the same in every process."""

import logging
from collections.abc import Iterable
from types import SimpleNamespace

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric

from obligor.service.monitoring.gauges import monitoring_gauges
from obligor.service.review.gauges import override_gauges, queue_gauges
from obligor.service.serving.runtime import Runtime
from obligor.store import jobs, registry
from obligor.store.database import OUTAGES

log = logging.getLogger(__name__)


def registry_gauges(runtime: Runtime) -> Iterable[Metric]:
    live = GaugeMetricFamily("obligor_live_version", "The version served.", labels=["model"])
    queue = GaugeMetricFamily("obligor_jobs", "Jobs that have not finished.", labels=["state"])
    with runtime.database.connect() as connection:
        for model in registry.every_model(connection):
            if model.live_version is not None:
                live.add_metric([model.name], model.live_version)
        for state, count in jobs.count_unfinished(connection).items():
            queue.add_metric([state], count)
    return [live, queue]


GAUGES = (registry_gauges, queue_gauges, override_gauges, monitoring_gauges)


def database_gauges(runtime: Runtime) -> bytes:
    """Every gauge, in Prometheus's text format."""
    families: list[Metric] = []
    for source in GAUGES:
        try:
            families.extend(source(runtime))
        except OUTAGES:
            return _as_text(families, is_up=False)
        except Exception:
            log.exception("Cannot compute the gauges of %s", source.__name__)
    return _as_text(families, is_up=True)


async def scrape(runtime: Runtime) -> bytes:
    """The gauges from the reporter or, if the database is down or frozen, only that fact."""
    try:
        await runtime.catalog.catch_up()
    except OUTAGES:
        return _as_text([], is_up=False)
    assert runtime.reporter is not None
    return (await runtime.reporter.ask({"gauges": True})).body


def _as_text(families: list[Metric], is_up: bool) -> bytes:
    up = GaugeMetricFamily("obligor_database_up", "1 if the database answers.", is_up)
    return generate_latest(SimpleNamespace(collect=lambda: [*families, up]))
