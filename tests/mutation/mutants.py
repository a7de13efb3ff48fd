"""Every mutant of a file, by mutmut's operators, and how to put one in a running process."""

import importlib
import sys
from pathlib import Path
from typing import NamedTuple

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

PACKAGE = Path(__file__).parents[2] / "safeshield"


class Mutant(NamedTuple):
    """``name`` is what it changes and the lines as changed, and so outlasts edits elsewhere."""

    name: str
    lines: range
    source: str


def _swap_extremes(node):
    """mutmut lacks this one, and a certificate is full of them."""
    if node.value in ("min", "max"):
        yield node.with_changes(value="max" if node.value == "min" else "min")


_OPERATORS = [*mutation_operators, (cst.Name, _swap_extremes)]


def mutants(file):
    wrapper = MetadataWrapper(cst.parse_module(source := (PACKAGE / file).read_text("utf-8")))
    places, lines = wrapper.resolve(PositionProvider), source.split("\n")
    for owner, root in _roots(wrapper.module, "module"):
        first, last = places[root].start, places[root].end
        before = "\n".join([*lines[: first.line - 1], lines[first.line - 1][: first.column]])
        after = "\n".join([lines[last.line - 1][last.column :], *lines[last.line :]])
        old = lines[first.line - 1 : last.line]
        for node in _nodes(root):
            for kind, operator in _OPERATORS:
                for changed in operator(node) if isinstance(node, kind) else ():
                    code = wrapper.module.code_for_node(root.deep_replace(node, changed))
                    mutated = before + _indented(code, root, old[0]) + after
                    name = f"{owner}: {_difference(source, mutated)}"
                    yield Mutant(name, range(first.line, last.line + 1), mutated)


def _roots(node, owner):
    """The simple statements and the conditions, each with the function that it is in."""
    for child in node.children:
        if isinstance(child, cst.Annotation | cst.Decorator | cst.Import | cst.ImportFrom):
            continue
        if isinstance(child, cst.BaseSmallStatement | cst.BaseExpression):
            yield owner, child
        else:
            named = isinstance(child, cst.FunctionDef | cst.ClassDef)
            yield from _roots(child, child.name.value if named else owner)


def _nodes(node):
    if not isinstance(node, cst.Annotation):
        yield node
        for child in node.children:
            yield from _nodes(child)


def _indented(code, root, first_line):
    """libcst writes a node as if it stood in no block, and places it without its brackets."""
    indent = first_line[: len(first_line) - len(first_line.lstrip())]
    code = code.replace("\n", "\n" + indent)
    return code[1:-1].strip() if getattr(root, "lpar", None) and code[0] == "(" else code


def _difference(old, new):
    old, new = ([x.partition("  # ")[0].strip() for x in text.split("\n")] for text in (old, new))
    same = next((i for i, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), 0)
    return f"without {old[same]}" if new[same:] == old[same + 1 :] else new[same]


def module_of(file):
    return importlib.import_module("safeshield." + file.removesuffix(".py").replace("/", "."))


def importers(module):
    """Each name that one of our modules has from ``module``, with that namespace."""
    ours = [m for name, m in sys.modules.items() if name.startswith(("safeshield", "tests"))]
    own = {name: value for name, value in vars(module).items() if not name.startswith("__")}
    return [
        (vars(other), name)
        for other in ours
        for name in own.keys() & vars(other).keys()
        if other is not module and vars(other)[name] is own[name]
    ]


def install(mutant, module, users):
    """Run the module anew. Names that it only imports come out as they were."""
    before = dict(vars(module))
    exec(compile(mutant.source, module.__file__, "exec"), vars(module))
    for namespace, name in users:
        if vars(module)[name] is not before[name]:
            namespace[name] = vars(module)[name]
