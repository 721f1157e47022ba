"""Airflow DAGs: schedule, shard, retry. What the tasks do is in `staywatch.pipeline.scheduled`."""
