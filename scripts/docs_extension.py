"""What mkdocstrings must know to render pyjointr's docstrings. `mkdocs.yml` loads it."""

import ast
from itertools import groupby

import griffe


class Docstrings(griffe.Extension):
    def on_attribute_instance(self, *, node, attr, **_):
        """`name = shown(field, text)` is an attribute whose docstring is `text`."""
        match getattr(node, "value", None):
            case ast.Call(func=ast.Name(id="shown"), args=[_, ast.Constant(value=text)]):
                attr.docstring, attr.value = griffe.Docstring(text, parent=attr), None

    def on_function(self, *, func, **_):
        """Arguments that share a description stay in one entry. Defaults are in the signature."""
        if not func.docstring or "Examples\n---" not in func.docstring.value:  # so it is private
            return
        for section in func.docstring.parsed:
            if section.kind is griffe.DocstringSectionKind.parameters:
                section.value = [
                    griffe.DocstringParameter(", ".join(x.name for x in same), description=text)
                    for text, same in groupby(section.value, lambda x: x.description)
                ]
