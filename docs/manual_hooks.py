"""Sphinx event handlers for the manual's links, signatures and coverage check."""

import re
from importlib import import_module
from inspect import ismodule

from sphinx.util import logging
from sphinx.util.inspect import TypeAliasForwardRef
from sphinx.util.nodes import make_refnode

PUBLIC = ("gapbridge", "gapbridge.check", "gapbridge.compat", "gapbridge.textbook")


def link_page_paths(app, what, name, obj, options, lines):
    """Convert each path such as docs/benchmarks.md in the docstring `lines` to a link."""
    if any(re.search(r"(?<!`)`[~!]\w", line) for line in lines):
        logging.getLogger(__name__).warning(f"{name}: a ~ or ! is lost after a single backtick")
    lines[:] = [re.sub(r"\bdocs(/[\w/-]+)\.md", r":doc:`\1`", line) for line in lines]


def resolve_unqualified_name(app, env, node, text):
    """Link a bare name such as `Word` or `Subgroup.index`, from whichever module mentions it."""
    target, objects = node["reftarget"], env.domains["py"].objects
    if node.get("refdomain") != "py" or not re.match(r"[A-Z]\w|check\.", target):
        return None
    if name := min((name for name in objects if name.endswith(f".{target}")), key=len, default=""):
        entry = objects[name]
        return make_refnode(
            app.builder, node.get("refdoc", env.docname), entry.docname, entry.node_id, text, name
        )
    return None


def hide_private_constructors(app, what, name, obj, options, signature, return_annotation):
    """Hide the signature of a constructor that takes an internal `SubgroupRepresentation`."""
    is_private = what == "class" and "SubgroupRepresentation" in (signature or "")
    return ("", None) if is_private else None


def hide_generic_overloads(app, domain, kind, content):
    """Remove the overloads that mention a type variable or a private class."""
    first, *others = content.parent.children[:-1]
    if "_ModularGroup" in first.rawsource:
        first.children = others.pop().children
        del content.parent[1]
    for signature in others:
        if "SpecialLinearGroup[" in signature.rawsource.partition("->")[0]:
            content.parent.remove(signature)


def warn_undocumented_exports(app, env):
    """Warn of each exported object that has no entry in the reference, under any of its names."""
    documented_objects = env.domains["py"].objects
    for name in PUBLIC:
        module = import_module(name)
        values = {key: getattr(module, key) for key in module.__all__}
        documented_values = [
            value for key, value in values.items() if f"{name}.{key}" in documented_objects
        ]
        for key, value in values.items():
            if not ismodule(value) and not any(value is other for other in documented_values):
                logging.getLogger(__name__).warning(f"the reference has no entry for {name}.{key}")


def setup(app):
    # Inside another type, as in Iterable[MatrixLike], Sphinx prints an alias by this class's repr.
    TypeAliasForwardRef.__repr__ = lambda alias: alias.name
    app.connect("autodoc-process-docstring", link_page_paths)
    app.connect("autodoc-process-signature", hide_private_constructors)
    app.connect("object-description-transform", hide_generic_overloads)
    app.connect("missing-reference", resolve_unqualified_name)
    app.connect("env-check-consistency", warn_undocumented_exports)
