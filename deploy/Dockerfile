# From the repository's root: docker build -f deploy/Dockerfile -t ehystream .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY ehystream ehystream
COPY connectors connectors
# numba keeps a kernel only for the processor and the source time that it was compiled with. So the
# processor is generic, and the times are whole seconds, which is all that an image layer stores.
ENV NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/kernels
RUN python -m venv /opt/ehystream \
    && /opt/ehystream/bin/pip install --no-cache-dir -c constraints.txt . \
    && find /opt/ehystream/lib/*/site-packages/ehystream -name "*.py" -exec touch -d @1 {} + \
    && /opt/ehystream/bin/ehystream demo --curves 600 \
    && /opt/ehystream/bin/ehystream demo --curves 600 --method paper

FROM python:3.11-slim-bookworm
COPY --from=build /opt /opt
ENV PATH=/opt/ehystream/bin:$PATH NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/tmp/kernels \
    EHYSTREAM_HTTP=0.0.0.0:9464
USER 10001:10001
EXPOSE 9464
# numba reads only a cache that it can write to, and the root file system may be read-only.
ENTRYPOINT ["sh", "-c", "cp -r /opt/kernels /tmp/ && exec ehystream \"$@\"", "ehystream"]
CMD ["run"]
