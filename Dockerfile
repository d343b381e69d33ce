# Any base with Python 3.11 or newer, venv and useradd.
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
WORKDIR /src
COPY requirements.txt ./
RUN python3 -m venv /opt/cbmr && /opt/cbmr/bin/pip install --no-cache-dir -r requirements.txt
COPY . .
RUN /opt/cbmr/bin/pip install --no-cache-dir --no-deps .

FROM ${BASE}
COPY --from=build /opt/cbmr /opt/cbmr
RUN useradd --uid 10001 --no-create-home cbmr && install -d -o cbmr /data
ENV PATH=/opt/cbmr/bin:$PATH
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:8000/healthz', timeout=3)"]
ENTRYPOINT ["cbmr"]
CMD ["serve", "--host", "0.0.0.0"]
