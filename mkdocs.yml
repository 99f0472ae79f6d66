site_name: corr-pipeline
site_description: Clean noisy correlation matrices
site_dir: build/site
use_directory_urls: false  # so that the built pages open from a folder too
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: licence.md
hooks: [scripts/site_hooks.py]

theme:
  name: material
  font: false  # the theme would fetch its fonts from another host
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [style.css]
extra_javascript: [search-flags.js]
extra:
  generator: false

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            # Several docstrings describe related arguments on one line.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - Welcome: index.md
      - Install: install.md
      - "Tutorial: a table": tutorial-table.md
      - "Tutorial: a portfolio": tutorial-portfolio.md
      - Why and when to clean: why.md
  - Clean your data:
      - In Python: python.md
      - From a file: files.md
      - From a matrix alone: matrix-files.md
      - Warnings and errors: faults.md
  - Handle a difficult table:
      - Bad values: bad-values.md
      - Order of the rows: row-order.md
      - Confounds, weights and ratings: studies.md
      - Cohorts and priors: groups.md
      - Thousands of series: wide.md
  - Use the result:
      - PCA: pca.md
      - Intervals and links: intervals.md
      - Filling, predicting, alarms and factors: answers.md
      - Variances: variances.md
      - scikit-learn and other libraries: integrations.md
  - Manage a portfolio:
      - Prices, forecasts and risk: time-series.md
      - Backtest: backtest.md
      - Real markets: markets.md
  - Know how good it is:
      - On your own data: evidence.md
      - Accuracy: results.md
      - Model card: model-card.md
      - Speed and size: performance.md
  - Train and operate:
      - The pipeline: pipeline.md
      - Its benchmark: benchmark.md
      - Tuning on your data: retraining.md
      - Operations: operations.md
  - Look something up:
      - Python API: api.md
      - Commands and flags: commands.md
      - Glossary: glossary.md
      - Changelog: changelog.md
  - Change the code:
      - Contributing: contributing.md
      - Architecture: architecture.md
