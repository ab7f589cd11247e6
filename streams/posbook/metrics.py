"""Every metric. No label names a firm, an account or a request."""

from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics

# What a transaction counts, under these keys, is added when it has committed.
DEAD_LETTER = ("dead letter", "")
DELIVERY = "delivery"
CLOSE = "close"


class Metrics:
    """This holds every Prometheus metric, in a registry of its own."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]  # they would double each counter's series
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.replies = Counter("posbook_replies", "FIX replies committed", ["type", "outcome"], registry=registry)
        self.dead_letters = Counter("posbook_dead_letters", "Unreadable input", registry=registry)
        self.deliveries = Counter("posbook_deliveries", "Report files announced", ["status"], registry=registry)
        self.deliveries_pending = Gauge(
            "posbook_deliveries_pending", "Report files not yet written", ["task"], registry=registry
        )
        self.closes = Counter("posbook_closes", "Closes that have ended", ["status"], registry=registry)
        self.lag = Gauge(
            "posbook_lag_records", "Offsets that a task has not yet read", ["task", "source"], registry=registry
        )
        self.commit_seconds = Histogram("posbook_commit_seconds", "Time to commit", ["stage"], registry=registry)
        self.restores = Counter("posbook_restores", "Tables brought up to date on a rebalance", registry=registry)
        self.restored = Counter("posbook_restored_records", "Changelog records restored", registry=registry)
        self.restore_left = Gauge(
            "posbook_restore_left_records", "Changelog offsets left to restore", ["task"], registry=registry
        )
        self.halted = Gauge(
            "posbook_task_halted", "1 if a task has halted on a broken invariant", ["task"], registry=registry
        )
        self.ready = Gauge("posbook_ready", "1 if the worker is in the group and all its tasks run", registry=registry)
        self.after_close_pending = Gauge(
            "posbook_after_close_pending", "1 if a job is not yet done for the last close", ["task"], registry=registry
        )
        self.after_close_failures = Counter(
            "posbook_after_close_failures", "Failed attempts at a job after a close", ["task"], registry=registry
        )
        # An alert on a counter's increase would miss its first event, unless the series starts at zero.
        for status in ("delivered", "failed"):
            self.deliveries.labels(status)
        for status in ("closed", "refused"):
            self.closes.labels(status)
        for kind in ("AM", "AO", "j"):
            self.replies.labels(kind, "refused")

    def count(self, counts: dict[tuple[str, str], int]) -> None:
        """Add a committed transaction's counts of replies, dead letters, deliveries and closes."""
        for (kind, outcome), count in counts.items():
            if (kind, outcome) == DEAD_LETTER:
                self.dead_letters.inc(count)
            elif kind in (DELIVERY, CLOSE):
                (self.deliveries if kind == DELIVERY else self.closes).labels(outcome).inc(count)
            else:
                self.replies.labels(kind, outcome).inc(count)


@cache
def metrics() -> Metrics:
    """Return the process's metrics, making them on first use."""
    return Metrics()
