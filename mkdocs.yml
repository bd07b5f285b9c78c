site_name: Hawkes Lab
site_dir: build/docs
use_directory_urls: false  # so that the pages open from disk
theme:
  name: readthedocs
  highlightjs: false  # it would load from the network
extra_css: [manual.css]
markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}  # scripts/manual.py turns its output into MathML
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # An entry may describe several keywords at once, or those that are passed on.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            extensions: [scripts/manual.py:Signatures]
            separate_signature: true
            line_length: 90
            show_bases: false
            show_source: false
            show_labels: false
            show_attribute_values: false
            show_root_heading: true
hooks:
  - scripts/manual.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
