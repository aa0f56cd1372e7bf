site_name: ehystream
strict: true
use_directory_urls: false  # so that site/index.html opens without a web server

theme:
  name: mkdocs
  highlightjs: false  # it would be loaded from another site
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            filters: ["!^_"]
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/catching.md
      - guides/flags.md
      - guides/limits.md
      - guides/setups.md
      - guides/labels.md
      - guides/connecting.md
      - guides/deploy.md
      - guides/runbook.md
      - guides/upgrading.md
      - guides/contributing.md
  - Explanation:
      - explanation/method.md
      - explanation/results.md
      - explanation/study.md
      - explanation/performance.md
      - explanation/faults.md
      - explanation/architecture.md
  - Reference:
      - reference/glossary.md
      - reference/settings.md
      - reference/inputs.md
      - reference/tables.md
      - reference/formats.md
      - reference/json.md
      - reference/samples.md
      - reference/registry.md
      - reference/messages.md
      - reference/kafka.md
      - reference/topics.md
      - reference/page.md
      - reference/monitoring.md
      - reference/python.md
      - reference/api.md
      - reference/data.md
