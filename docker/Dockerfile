# From the checkout: docker build -f docker/Dockerfile -t monode-mpi .
FROM python:3.11-slim-bookworm AS runtime
COPY pyproject.toml README.md LICENSE /src/
COPY monode_mpi /src/monode_mpi
RUN python3 -m venv /opt/monode \
    && /opt/monode/bin/pip install --no-cache-dir "/src[mpich]" \
    && useradd --create-home --uid 1000 monode
ENV PATH=/opt/monode/bin:$PATH
USER 1000
WORKDIR /home/monode
CMD ["mpirun", "-n", "25", "python", "-m", "monode_mpi.run", "--graph", "erdos"]

# For compose.yaml: the same, with SSH between the hosts.
FROM runtime AS cluster
USER 0
# Debian drops old versions from its archive, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends openssh-client openssh-server \
    && rm -rf /var/lib/apt/lists/* /etc/ssh/ssh_host_* \
    && usermod --password '*' monode \
    && install -d -o monode -m 700 /home/monode/.ssh /home/monode/results
COPY docker/node.sh /usr/local/bin/node.sh
USER 1000
ENTRYPOINT ["node.sh"]

# Last, so that it is the default.
FROM runtime
