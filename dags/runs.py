"""What the DAGs share."""

from datetime import UTC, datetime, timedelta

from airflow.sdk import get_current_context

from staywatch.pipeline.scheduled import Run

SINCE = datetime(2000, 1, 1, tzinfo=UTC)
"""The earliest that a backfill can reach. Ingest takes nothing older."""
RETRIES = {"retries": 3, "retry_delay": timedelta(seconds=20), "retry_exponential_backoff": 2}
"""Enough to outlast a restart of InfluxDB or the broker, and done within a window."""


def this_run() -> Run:
    run = get_current_context()["dag_run"]
    # A run that was triggered by hand may have no interval.
    return Run(run.data_interval_end or run.run_after, backfill=run.run_type == "backfill")
