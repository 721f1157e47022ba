"""Each day: roll up every stay's results, and let go of what has expired."""

from datetime import timedelta

from airflow.sdk import dag, task
from airflow.timetables.interval import CronDataIntervalTimetable

from dags.runs import RETRIES, SINCE, this_run
from staywatch.pipeline import scheduled


@task
def close_day() -> None:
    scheduled.close_day(this_run())


@dag(
    dag_id="staywatch_daily",
    description=__doc__,
    # Not at midnight, when the day's last window is still being analysed.
    schedule=CronDataIntervalTimetable("35 0 * * *", timezone="UTC"),
    start_date=SINCE,
    catchup=False,
    max_active_runs=1,
    dagrun_timeout=timedelta(hours=4),
    default_args={**RETRIES, "retry_delay": timedelta(minutes=5), "execution_timeout": timedelta(hours=1)},
    tags=["staywatch"],
)
def daily() -> None:
    close_day()


daily()
