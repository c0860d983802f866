"""The Prometheus gauges that are read from the database, and so are the same in every process."""

import logging
from collections.abc import Callable, Iterable, Iterator

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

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


GAUGES: tuple[Callable[[Runtime], Iterable[Metric]], ...] = (
    registry_gauges,
    queue_gauges,
    override_gauges,
    monitoring_gauges,
)


def database_gauges(runtime: Runtime) -> bytes:
    """Every gauge, in Prometheus's text format."""
    return generate_latest(_DatabaseGauges(runtime))


async def scrape(runtime: Runtime) -> bytes:
    """The gauges from the reporter, or at once only that the database is down or frozen."""
    try:
        await runtime.catalog.catch_up()
    except OUTAGES:
        return generate_latest(_OutageGauges())
    assert runtime.reporter is not None
    return (await runtime.reporter.ask({"gauges": True})).body


class _DatabaseGauges(Collector):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator[Metric]:
        reachable = True
        for source in GAUGES:
            try:
                yield from source(self._runtime)
            except OUTAGES:
                reachable = False
                break
            except Exception:
                log.exception("Cannot compute the gauges of %s", source.__name__)
        yield _database_up(reachable)


class _OutageGauges(Collector):
    def collect(self) -> Iterator[Metric]:
        yield _database_up(False)


def _database_up(reachable: bool) -> Metric:
    return GaugeMetricFamily("obligor_database_up", "1 if the database answers.", reachable)
