site_name: jomp
site_description: ONNX export and conformance tests for integer neural video codecs
site_dir: build/site
strict: true
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]

hooks: [.ci/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., codec, exporter, conformance]
          options:
            heading_level: 3
            preload_modules: [jomp_codec, jomp_exporter]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, tables, toc]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - installing.md
  - Tutorials:
      - A CI job: tutorials/ci-job.md
      - A vendor's port: tutorials/vendor.md
      - Your own codec: tutorials/model-author.md
  - Testing decoders: [ci.md, vendors.md, suites.md, reports.md, platforms.md, containers.md]
  - Exporting models: [model-authors.md, layers.md, profiles.md]
  - The shipped codecs: [coding.md, encoder.md, models.md, results.md, performance.md]
  - Reference: [specification.md, operator-set-2.md, api.md, glossary.md]
  - The project: [architecture.md, contributing.md]
not_in_nav: /source/
