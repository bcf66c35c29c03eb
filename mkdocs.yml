site_name: monode-mpi
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
exclude_docs: generate.py
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - If you study algorithms:
      - guide/first-run.md
      - guide/ideas.md
      - reference/sweeps.md
      - guide/your-own.md
      - reference/algorithms.md
      - paper.md
  - If you have data:
      - guide/first-job.md
      - guide/sets.md
      - guide/depots.md
      - guide/tables.md
      - guide/stream.md
      - guide/live-service.md
      - traffic.md
  - For both:
      - guide/notebook.md
      - guide/clusters.md
      - choosing.md
      - performance.md
      - support.md
      - upgrading.md
      - development.md
  - Reference:
      - reference/flags.md
      - reference/api.md
      - reference/problems.md
      - reference/finish.md
      - reference/files.md
      - reference/results.md
      - reference/streams.md
      - reference/privacy.md
