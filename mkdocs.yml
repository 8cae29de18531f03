# `python3 bootstrap.py mkdocs build` writes the manual to site/.
site_name: lagsweep
strict: true
use_directory_urls: false  # so that the site also works from a folder, with no server
hooks: [docs/hooks.py]
exclude_docs: |
  /hooks.py
  __pycache__/
watch: [README.md, lagsweep]

# Paths are the repository's own: see docs/hooks.py.
nav:
  - Home: README.md
  - docs/tutorial.md
  - Guides:
      - docs/forcing.md
      - docs/delays.md
      - docs/gamma.md
      - docs/noise.md
      - docs/stiffness.md
      - docs/spatial.md
      - docs/samples.md
      - docs/figures.md
      - docs/branches.md
      - docs/analyses.md
      - docs/verify.md
      - docs/notebooks.md
      - docs/service.md
  - Reference:
      - docs/spec.md
      - docs/catalog.md
      - docs/cube.md
      - docs/stores.md
      - docs/api.md
      - docs/upgrading.md
  - Explanation:
      - docs/labels.md
      - docs/mathematics.md
      - docs/performance.md
      - docs/gpu.md
      - docs/architecture.md
      - CONTRIBUTING.md

# With `strict`, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # the pages fetch nothing from other sites
extra_css: [docs/site.css]

markdown_extensions:
  - tables
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: math
          format: !!python/name:pymdownx.superfences.fence_code_format

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
