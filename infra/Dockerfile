# One image for Airflow and Dask, because the client, scheduler and workers must have the same versions.
FROM python:3.11-slim-bookworm

COPY pyproject.toml constraints.txt README.md infra/requirements.txt /src/
COPY pipelines /src/pipelines
COPY schemas /src/schemas
RUN pip install --no-cache-dir --constraint /src/constraints.txt --requirement /src/requirements.txt \
    '/src[airflow,s3,sftp]'

COPY dags /opt/pvledger/dags
COPY infra/service.sh /opt/pvledger/

# The owner of the fleet folder on the host.
ARG FLEET_UID=1000
RUN useradd --uid "$FLEET_UID" --create-home pvledger && install -d -o pvledger /opt/airflow /opt/airflow/logs
USER pvledger
WORKDIR /opt/airflow
ENV AIRFLOW_HOME=/opt/airflow AIRFLOW__CORE__DAGS_FOLDER=/opt/pvledger/dags PVLEDGER_FLEET=/fleet
ENTRYPOINT ["/opt/pvledger/service.sh"]
