site_name: pyjointr
site_description: Sensitivity analysis of stochastic simulators
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages open straight from the disk

theme:
  name: material
  font: false  # no web fonts, so that it needs no network
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

extra_css: [site.css]

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 4 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/docs_extension.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Getting started:
      - First steps: index.md
      - installing.md
      - "Tutorial: your own runs": tutorial.md
      - "Tutorial: your own simulator": tutorial-simulator.md
      - "Tutorial: a Mesa model": tutorial-mesa.md
  - What matters:
      - results.md
      - tables.md
      - input-laws.md
      - over-time.md
      - experiments.md
      - simulators.md
  - What can go wrong:
      - Estimates, risks and what-if: risks.md
  - What to choose:
      - tutorial-decision.md
      - Choices: choices.md
  - How far to trust it:
      - models.md
      - method.md
      - paper.md
      - validation.md
  - Working with R:
      - mgcv.md
      - formulas.md
      - r.md
  - Reference:
      - reference.md
      - saved-models.md
      - code.md
