"""Writes tutorial.ipynb from tutorial.md, with its results. `make notebook` runs it."""

import doctest
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from traitlets.config import Config

PAGE = Path(__file__).with_name("tutorial.md")
NOTEBOOK = PAGE.with_suffix(".ipynb")
IMPORT = re.compile("(from|import) ")
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def iter_python_cells(block):
    """Yield the code cells of a doctest `block`. An example with output ends its cell.

    A cell displays only its last value.
    """
    source, is_after_imports = "", False
    for example in doctest.DocTestParser().get_examples(block):
        if is_after_imports and not IMPORT.match(example.source):
            source += "\n"  # As ruff formats it.
        source += example.source
        is_after_imports = bool(IMPORT.match(example.source))
        if example.want:
            yield new_code_cell(source.strip())
            source = ""
    if source:
        yield new_code_cell(source.strip())


def iter_cells(page):
    """Yield a code cell for each pycon or console example of `page`, and text for the rest."""
    text, *rest = re.split(r"^```(pycon|console)\n(.*?)^```\n", page, flags=re.S | re.M)
    yield new_markdown_cell(text.strip())
    for language, block, text in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        if language == "pycon":
            yield from iter_python_cells(block)
        else:
            yield from (new_code_cell(f"!{line}") for line in re.findall(r"^\$ (.*)", block, re.M))
        if text.strip():
            yield new_markdown_cell(text.strip())


def execute_notebook():
    """Run the notebook in an empty directory, and return it without run-dependent metadata."""
    notebook = new_notebook(cells=list(iter_cells(PAGE.read_text())))
    with TemporaryDirectory() as directory:
        NotebookClient(
            notebook,
            kernel_name=KERNEL["name"],
            config=Config(KernelManager={"transport": "ipc", "ip": f"{directory}/kernel"}),
            record_timing=False,
            coalesce_streams=True,
        ).execute(cwd=directory)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    return notebook


if __name__ == "__main__":
    nbformat.write(execute_notebook(), NOTEBOOK)
