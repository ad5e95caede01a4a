"""Compile tables as a paper would."""

import shutil
import subprocess

import pytest

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_latex(body, folder, packages="booktabs"):
    """Returns the log. Nothing may be an error, and no character may be left out."""
    source = (
        rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
        + f"\n{body}\n\\end{{document}}\n"
    )
    (folder / "paper.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert ended.returncode == 0, ended.stdout[-2000:]
    log = (folder / "paper.log").read_text(errors="replace")
    assert "Missing character" not in log
    return log
