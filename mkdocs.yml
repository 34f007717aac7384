# `mkdocs serve` shows the site. docs/tools/hooks.py gives it the repository's layout, so pages are named from the root.
site_name: fecg_jax
site_description: Non-invasive fetal ECG in JAX
copyright: Research software, not a medical device.
site_dir: build/site
use_directory_urls: false
hooks: [docs/tools/hooks.py]
watch: [README.md, CONTRIBUTING.md, fecg_jax]
not_in_nav: |
  /results/
  /tests/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon: {logo: material/heart-pulse}
  features: [content.code.copy, navigation.footer, navigation.indexes]
extra_css: [docs/tools/site.css]
extra: {generator: false}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options:
              returns_named_value: false
              returns_multiple_items: false
              warn_missing_types: false
              warn_unknown_params: false  # Our docstrings describe related arguments together.
            extensions: [docs/tools/docstrings.py]
            filters: public
            separate_signature: true
            show_root_full_path: false
            show_root_toc_entry: false
            merge_init_into_class: true
            show_bases: false
            show_symbol_type_heading: true

nav:
  - Home: README.md
  - Quick start: docs/quickstart.md
  - Tutorials:
      - From a recording to findings: docs/tutorial.md
      - From your layer to an ablation: docs/extending.md
  - The method: docs/architecture.md
  - Guides:
      - The command: docs/command.md
      - File formats: docs/formats.md
      - The report: docs/report.md
      - Analysis: docs/analysis.md
      - Review and compare: docs/review.md
      - Live use: docs/live.md
      - Training: docs/training.md
      - Datasets: docs/datasets.md
      - Evaluation: docs/evaluation.md
      - Complex layers: docs/layers.md
  - Results and limits:
      - Results: docs/results.md
      - Model card: docs/model-card.md
      - Speed: docs/speed.md
  - The papers:
      - Networks: docs/methods.md
      - Classical methods: docs/classical.md
      - Comparisons and ablations: docs/comparison.md
  - API reference:
      - docs/api/index.md
      - docs/api/fecg_jax.md
      - docs/api/extraction.md
      - docs/api/analysis.md
      - docs/api/report.md
      - docs/api/results.md
      - docs/api/review.md
      - docs/api/live.md
      - docs/api/io.md
      - docs/api/datasets.md
      - docs/api/simulation.md
      - docs/api/nn.md
      - docs/api/models.md
      - docs/api/classical.md
      - docs/api/training.md
      - docs/api/config.md
      - docs/api/evaluation.md
      - docs/api/sweeps.md
      - docs/api/preparation.md
      - docs/api/dsp.md
  - Glossary: docs/glossary.md
  - Bibliography: docs/bibliography.md
  - Contributing: CONTRIBUTING.md
