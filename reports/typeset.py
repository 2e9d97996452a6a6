"""A table as Markdown and as LaTeX, for a paper. Its text stays text in both."""

import re

import pandas as pd

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_LATEX |= {letter: f"\\{letter}" for letter in "&%$#_{}"}


def typeset(table: pd.DataFrame, caption: str) -> dict[str, str]:
    """The text of `table.md` and of `table.tex`. The cells are text already."""
    rows = [[" ".join(str(cell).split()) for cell in row] for row in (table.columns, *table.to_numpy())]
    rows.append([caption])
    *marked, (said,) = ([re.sub(r"([\\`*_\[\]<>|&])", r"\\\1", cell) for cell in row] for row in rows)
    marked.insert(1, ["---", *["---:"] * (table.shape[1] - 1)])
    markdown = "".join(f"| {' | '.join(row)} |\n" for row in marked) + f"\n{said}\n"
    head, *body, said = (" & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) for row in rows)
    latex = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}\centering",
        rf"\caption{{{said}}}",
        rf"\begin{{tabular}}{{l{'r' * (table.shape[1] - 1)}}}\toprule",
        rf"{head} \\ \midrule",
        *(rf"{row} \\" for row in body),
        r"\bottomrule\end{tabular}",
        r"\end{table}",
    ]
    return {"table.md": markdown, "table.tex": "\n".join(latex) + "\n"}
