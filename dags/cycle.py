"""Each window: identify, assess and tune, and publish, a shard of the stays at a time. Then the alarms."""

from datetime import timedelta
from typing import Any

from airflow.sdk import dag, task, task_group
from airflow.timetables.interval import DeltaDataIntervalTimetable

from dags.runs import RETRIES, SINCE, this_run
from staywatch.pipeline import scheduled
from staywatch.pipeline.scheduled import Shard


@task
def await_data() -> list[Shard]:
    return scheduled.await_data(this_run())


@task
def identify(shard: Shard) -> None:
    scheduled.identify(this_run(), shard)


@task
def assess(shard: Shard) -> None:
    scheduled.assess(this_run(), shard)


@task
def publish(shard: Shard) -> int:
    return scheduled.publish(this_run(), shard)


@task(trigger_rule="all_done")
def health() -> None:
    """Beside the publishing, so that neither can hold the other back, and even if a shard has failed."""
    scheduled.follow_health(this_run())


@task_group(group_id="shard")
def follow_shard(shard: Shard) -> Any:
    assessed = assess(shard)
    identify(shard) >> assessed >> publish(shard)
    return assessed


@dag(
    dag_id="staywatch_cycle",
    description=__doc__,
    schedule=DeltaDataIntervalTimetable(scheduled.window_length()),
    start_date=SINCE,
    # After an outage the present matters most. Missed windows are for a backfill.
    catchup=False,
    # So that a run that is retrying does not hold up the next.
    max_active_runs=2,
    dagrun_timeout=timedelta(minutes=30),
    # The later steps go first, so that no shard's setpoints wait for another shard's analysis.
    default_args={**RETRIES, "execution_timeout": timedelta(minutes=8), "weight_rule": "upstream"},
    tags=["staywatch"],
)
def cycle() -> None:
    follow_shard.expand(shard=await_data()) >> health()


cycle()
