import shlex

import pytest

from popspde.reports import shell


def test_a_posix_shell_reads_the_words_back(monkeypatch):
    monkeypatch.setattr(shell, "WINDOWS", False)
    text = shell.command_text([["popspde", "it's $HOME.csv"], ["--covariates", "a b,c"]], "")
    assert shlex.split(text.replace("\\\n", "")) == ["popspde", "it's $HOME.csv", "--covariates", "a b,c"]


def test_windows_gets_one_line_with_double_quotes(monkeypatch):
    monkeypatch.setattr(shell, "WINDOWS", True)
    lines = [["popspde", r"C:\R&D\it's.csv"], ["--covariates", "a,b"], ["--x=-1.5"], ["--out", r"D:\été"]]
    expected = r"""popspde "C:\R&D\it's.csv" --covariates "a,b" "--x=-1.5" --out D:\été"""
    assert shell.command_text(lines, "") == expected


@pytest.mark.parametrize("word", ["%PATH%", "$(x)", 'a"b', "a`b", "a\nb", "my folder\\", "\u201d;x"])
def test_a_word_that_cmd_or_powershell_would_act_on_is_never_shown(monkeypatch, word):
    monkeypatch.setattr(shell, "WINDOWS", True)
    assert shell.command_text([["popspde", word]], "from settings") == "from settings"
