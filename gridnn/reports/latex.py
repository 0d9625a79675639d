"""A table for LaTeX's package booktabs."""

_ESCAPES = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, it would be read as an argument of the line break
    "*": "{*}",
    "±": r"$\pm$",
    "\n": " ",
}


def as_latex(rows: list[dict[str, str]], names: int) -> str:
    """The first `names` columns are set to the left, and the others to the right."""
    alignment = "l" * names + "r" * (len(rows[0]) - names)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _line(list(rows[0])),
        r"\midrule",
        *(_line(list(row.values())) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _line(cells: list[str]) -> str:
    escapes = str.maketrans(_ESCAPES)
    return " & ".join(cell.translate(escapes) for cell in cells) + r" \\"
