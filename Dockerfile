FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/wpir \
    && /opt/wpir/bin/pip install --no-cache-dir -c /source/constraints.txt '/source[s3]'
# Something to serve out of the box: the .py files of Python's standard library.
RUN mkdir /srv/sample \
    && cd "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')" \
    && find . -name site-packages -prune -o -name __pycache__ -prune -o -type f -name '*.py' \
        -exec cp --parents -t /srv/sample {} +

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home wpir \
    && install -d -o wpir -g wpir /var/lib/wpir /var/log/wpir
COPY --from=build /opt/wpir /opt/wpir
COPY --from=build /srv/sample /srv/sample
ENV PATH=/opt/wpir/bin:$PATH
USER wpir
WORKDIR /home/wpir
EXPOSE 8000
HEALTHCHECK --interval=2s --timeout=5s --start-period=60s --retries=5 \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
CMD ["wpir", "serve", "/srv/sample", "--host", "0.0.0.0"]
