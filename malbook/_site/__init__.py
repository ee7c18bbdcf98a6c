"""Build the web site: run the notebooks, dress them as pages, and call Jupyter Book."""
