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
  - Tutorials:
      - Your own runs: tutorial.md
      - Your own simulator: tutorial-simulator.md
      - From runs to a decision: tutorial-decision.md
      - A Mesa model: tutorial-mesa.md
  - How to:
      - Find what can go wrong: risks.md
      - Choose settings: choices.md
      - Read a table: tables.md
      - State input laws: input-laws.md
      - Plan runs: experiments.md
      - Run a simulator: simulators.md
      - Use several machines: clusters.md
      - Follow an output over time: over-time.md
      - Handle dependent inputs: dependence.md
      - Choose a model: models.md
      - Check a model: diagnostics.md
      - Plot and report: plots.md
      - Save a model: saved-models.md
      - Work with R: r.md
      - Come from mgcv: mgcv.md
      - Come from another tool: coming-from.md
  - Explanation:
      - results.md
      - designs.md
      - method.md
      - paper.md
      - validation.md
  - Reference:
      - Public names: reference.md
      - api.md
      - formulas.md
      - glossary.md
      - code.md
