site_name: structcredit
site_description: KMV-style default probabilities and distances to default
# The site then also opens from a folder, with no server.
use_directory_urls: false
site_dir: dist/site

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - From Python: python.md
      - Glossary: glossary.md
  - Method:
      - The KMV method: method.md
      - The PD, rating and spread: accuracy.md
  - Inputs:
      - Input files: files.md
      - Live sources: sources.md
      - The SEC's filings: sec.md
      - Inputs and checks: inputs.md
      - Stock splits: splits.md
  - Run it:
      - Operating: operating.md
      - Revisions and lost inputs: revisions.md
      - Speed: speed.md
      - Upgrading: upgrading.md
  - Use the results:
      - Output: output.md
      - Dashboards and SQL: bi.md
      - Alerts and the watchlist: alerts.md
      - Report and explain: report.md
      - Validation: validation.md
      - Portfolio and premium: portfolio.md
      - Stress and contagion: stress.md
      - Credit curves: models.md
      - Bond curves: bonds.md
  - Reference:
      - Settings: settings.md
      - Flags, statuses and thresholds: flags.md
      - Python API: reference.md
  - Develop:
      - Architecture: architecture.md
      - Contributing: contributing.md

theme:
  name: material
  font: false # the theme would fetch Google's
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks:
  - scripts/site_links.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: public
            heading_level: 3
            members_order: alphabetical
            separate_signature: true
            show_root_toc_entry: false
            show_source: false
