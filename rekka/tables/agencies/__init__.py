"""Agencies' own files. Each module here that makes a `Format` adds it to those that rekka recognises.

``agency`` says what an agency and a format hold, ``format`` tells a file's, ``items`` says how cells are read, and
``reading`` applies them.
"""
