"""Monitoring's figures and alerts as Prometheus gauges."""

import threading
import time
from collections import Counter
from collections.abc import Iterable
from weakref import WeakKeyDictionary

from prometheus_client.core import GaugeMetricFamily, Metric

from obligor.judging.monitoring.results import Monitoring
from obligor.service.monitoring.query import MonitoringQuery
from obligor.service.serving.runtime import Runtime
from obligor.store.monitoring import at_end
from obligor.store.windows import Window

ALERTS = (
    "score_drift",
    "input_drift",
    "auc_fall",
    "miscalibration",
    "grade_miscalibration",
    "missing_outcomes",
    "early_defaults",
)
_FIGURES = {
    "approval_rate": "The share of decisions that approved.",
    "score_psi": "The score's population stability index.",
    "auc": "AUC on matured outcomes.",
    "default_rate": "The share of matured outcomes that are defaults.",
    "expected_default_rate": "The mean PD of decisions with a matured outcome.",
}
# A large log takes seconds to scan, so its figures are kept this many times as long as they took.
_REST = 100
_QUICK_SECONDS = 0.5
_LONGEST_REST_SECONDS = 600

_kept: WeakKeyDictionary[Runtime, dict[tuple[str, int], tuple[float, Monitoring]]]
_kept = WeakKeyDictionary()
_one_at_a_time = threading.Lock()


def monitoring_gauges(runtime: Runtime) -> Iterable[Metric]:
    figures = {
        key: GaugeMetricFamily(f"obligor_{key}", text, labels=["model"])
        for key, text in _FIGURES.items()
    }
    inputs = GaugeMetricFamily("obligor_input_psi", "Each input's PSI.", labels=["model", "input"])
    alerts = GaugeMetricFamily("obligor_alerts", "Warnings by code.", labels=["model", "code"])
    for name, served in runtime.catalog.models.items():
        result = kept_monitoring(runtime, name, served.champion.version)
        if result is None:
            continue
        for key, gauge in figures.items():
            if (value := getattr(result, key)) is not None:
                gauge.add_metric([name], value)
        for drift in result.inputs:
            if drift.psi is not None:
                inputs.add_metric([name, drift.name], drift.psi)
        raised = Counter(each.code for each in result.findings if each.severity != "note")
        for code in ALERTS:
            alerts.add_metric([name, code], raised[code])
    return [*figures.values(), inputs, alerts]


def kept_monitoring(runtime: Runtime, name: str, version: int) -> Monitoring | None:
    """The whole log's figures, up to ten minutes old if it is large. None if it is empty."""
    with runtime.database.connect() as connection:
        if not at_end(connection, Window(name), None, 1):
            return None
    from obligor.service.monitoring.monitor import monitor

    with _one_at_a_time:
        kept = _kept.setdefault(runtime, {})
        began = time.monotonic()
        if (name, version) not in kept or kept[name, version][0] <= began:
            result = monitor(runtime.database, name, MonitoringQuery(version=version))
            took = time.monotonic() - began
            rest = 0 if took < _QUICK_SECONDS else min(_REST * took, _LONGEST_REST_SECONDS)
            kept[name, version] = began + rest, result
        return kept[name, version][1]
