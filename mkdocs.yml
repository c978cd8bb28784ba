site_name: bsdekit
site_description: Backward SDEs and semilinear PDEs, with error bars
site_dir: build/site
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
watch: [README.md, examples, python]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # It reads the source, so the site needs no build of the package.
          paths: [python]
          options:
            allow_inspection: false
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - tutorial.md
      - recipes.md
      - troubleshooting.md
      - glossary.md
  - Problems:
      - problems.md
      - early-exercise.md
      - events.md
      - systems.md
      - jumps.md
      - coupling.md
      - high-dimension.md
  - Solving:
      - grid.md
      - Accuracy: accuracy.md
      - schemes.md
      - long-runs.md
  - Reference:
      - api.md
      - docstrings.md
      - files.md
      - benchmarks.md
      - architecture.md
