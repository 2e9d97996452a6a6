"""Every option, declared once: its kind, limits, default and meaning.

Signatures, flags, settings files, checks and the reference are made from these declarations. Nothing here
imports a library, so that `--help` is instant. docs/development.md shows how to add an option.
"""
