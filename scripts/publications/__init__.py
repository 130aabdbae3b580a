"""A script for each publication: from simulated records at its size, to its tables and figures.

Run one as ``python -m scripts.publications.kaito [FOLDER]``. docs/published.md lists what each makes.
"""
