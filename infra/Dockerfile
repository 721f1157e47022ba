# One image for staywatch's services and for Airflow's.
FROM python:3.11.13-slim-bookworm

WORKDIR /opt/staywatch
COPY requirements/uv.txt requirements/production.txt requirements/
RUN pip install --no-cache-dir --require-hashes -r requirements/uv.txt \
    && uv pip install --system --no-cache --compile-bytecode --require-hashes -r requirements/production.txt
COPY . .
RUN uv pip install --system --no-cache --compile-bytecode --no-deps --no-build-isolation . \
    && chmod -R a+rX . \
    && useradd --uid 10001 --create-home staywatch \
    && install -d -o staywatch -g staywatch /home/staywatch/airflow /home/staywatch/airflow/logs

USER 10001
ENV AIRFLOW_HOME=/home/staywatch/airflow NUMBA_CACHE_DIR=/home/staywatch/numba PYTHONUNBUFFERED=1
CMD ["staywatch", "--help"]
