# From the top of the checkout: docker build --file deploy/Dockerfile --tag posbook:0.1.0 .

# The full image has a compiler, for a platform on which a dependency has no wheel.
FROM python:3.11-bookworm AS build
WORKDIR /source
COPY LICENSE README.md pyproject.toml ./
COPY streams streams
RUN python -m venv /opt/posbook && /opt/posbook/bin/pip install --no-cache-dir '.[archive,s3,sftp]'

# A new volume takes its owner from the folder that it is mounted on.
FROM python:3.11-slim-bookworm AS base
RUN groupadd --gid 10001 posbook \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /var/lib/posbook posbook \
    && install -d -o posbook -g posbook /var/lib/posbook /srv/reports

# The FTP destination of docker-compose.yml.
FROM base AS ftp
RUN pip install --no-cache-dir 'pyftpdlib>=2,<3'
USER 10001:10001
ENTRYPOINT ["python", "-m", "pyftpdlib"]

FROM base AS worker
COPY --from=build /opt/posbook /opt/posbook
ENV PATH=/opt/posbook/bin:$PATH
WORKDIR /var/lib/posbook
# A number, since Kubernetes cannot tell that a name is not root.
USER 10001:10001
ENTRYPOINT ["posbook"]
CMD ["run"]
