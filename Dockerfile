ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${PYTHON_IMAGE} AS build
WORKDIR /src
RUN python -m venv /opt/saddlepath
# The dependencies come first, so that a change to the source reuses their layer.
COPY requirements.lock ./
RUN /opt/saddlepath/bin/pip install --no-cache-dir --only-binary :all: --no-deps -r requirements.lock
COPY . ./
RUN /opt/saddlepath/bin/pip install --no-cache-dir --no-deps . && /opt/saddlepath/bin/pip check

FROM ${PYTHON_IMAGE}
RUN useradd --uid 10001 --create-home saddlepath
COPY --from=build /opt/saddlepath /opt/saddlepath
ENV PATH=/opt/saddlepath/bin:$PATH
ENV SADDLEPATH_HOST=0.0.0.0
ENV SADDLEPATH_PORT=8000
ENV SADDLEPATH_DATA_DIR=/home/saddlepath/data
USER 10001
WORKDIR /home/saddlepath
RUN mkdir data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client, os; p = os.environ['SADDLEPATH_PORT']; c = http.client.HTTPConnection('127.0.0.1', int(p) if p.isdigit() else 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["saddlepath", "serve"]
