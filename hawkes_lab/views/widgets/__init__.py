"""The live views, built on ipywidgets, bqplot and the modules in `js/`."""
