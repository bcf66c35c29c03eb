# Nine agents on three hosts: docker compose -f docker/compose.yaml run --rm head
name: monode

x-host: &host
  build:
    context: ..
    dockerfile: docker/Dockerfile
    target: cluster
  init: true
  # Docker's default of 64 MB ends MPI jobs with SIGBUS.
  shm_size: 1gb
  volumes:
    - keys:/home/monode/.ssh
    - results:/home/monode/results

x-worker: &worker
  <<: *host
  command: worker
  depends_on:
    keys:
      condition: service_completed_successfully

services:
  keys:
    <<: *host
    command: keys
  node1: *worker
  node2: *worker
  node3: *worker
  head:
    <<: *host
    depends_on: [node1, node2, node3]
    environment:
      WORKERS: node1 node2 node3
    # Workers call back to mpirun, so it names the interface whose address they can reach.
    command: >-
      head mpirun -iface eth0 -hosts node1:3,node2:3,node3:3 -n 9
      python -m monode_mpi.run --graph erdos

volumes:
  keys:
  results:
