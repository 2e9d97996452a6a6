"""Spell a command so that the user's shell passes every word on unchanged."""

import os
import re
import shlex

WINDOWS = os.name == "nt"


def command_text(lines: list[list[str]], otherwise: str) -> str:
    """The command whose words are given line by line.

    On Windows we cannot know whether it will be pasted into cmd or PowerShell, so it is one line that
    both read alike. If a word has no such spelling, the text is `otherwise`.
    """
    if not WINDOWS:
        return " \\\n    ".join(map(shlex.join, lines))
    words = [word for line in lines for word in line]
    if any(not word or re.search(r'[$`%!"\u201c-\u201e\x00-\x1f]|\\$', word) for word in words):
        return otherwise
    return " ".join(word if re.fullmatch(r"-[-a-z]+|\w[\w.:/\\-]*", word) else f'"{word}"' for word in words)
