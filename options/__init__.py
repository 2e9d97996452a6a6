"""Every option, declared once: its kind, limits, default and meaning.

Flags, settings files, checks, docstrings and the reference are made from these declarations. Nothing here
imports a library, so that `--help` is instant. docs/extending.md shows how to add an option.
"""
