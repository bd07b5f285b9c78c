site_name: Hawkes Lab
site_dir: build/docs
use_directory_urls: false  # so that the pages open from disk
theme:
  name: readthedocs
  highlightjs: false  # it would load from the network
extra_css: [manual.css]
markdown_extensions:
  - codehilite: {noclasses: true, guess_lang: false}
hooks:
  - scripts/manual.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
