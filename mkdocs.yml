site_name: monode-mpi
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: generate.py
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Guide:
      - guide/first-run.md
      - guide/ideas.md
      - guide/sets.md
      - guide/depots.md
      - guide/tables.md
      - guide/stream.md
      - guide/notebook.md
      - guide/your-own.md
      - guide/live-service.md
      - guide/clusters.md
  - Reference:
      - reference/flags.md
      - reference/api.md
      - reference/problems.md
      - reference/algorithms.md
      - reference/finish.md
      - reference/files.md
      - reference/streams.md
      - reference/privacy.md
      - reference/results.md
      - reference/sweeps.md
  - Measurements:
      - choosing.md
      - performance.md
      - traffic.md
      - paper.md
  - development.md
