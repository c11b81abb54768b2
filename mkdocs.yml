site_name: localopt
site_description: Choose policy changes from noisy evidence
strict: true
theme: readthedocs
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Learn:
      - ideas.md
      - tutorial.md
      - gallery.md
  - Evidence:
      - table.md
      - outcomes.md
      - rules.md
      - doubts.md
      - comparing.md
  - Plans:
      - sets.md
      - prices.md
      - negotiating.md
      - planning.md
  - Sharing:
      - explore.md
      - results.md
      - command-line.md
      - saved-files.md
  - How it works:
      - methods.md
      - accuracy.md
      - paper.md
      - speed.md
  - api.md
  - Contributing:
      - code-map.md
      - engine.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            force_inspection: true  # the packages import their names when first used
            docstring_options: { warnings: false }
            docstring_section_style: list
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_source: false
            heading_level: 3
