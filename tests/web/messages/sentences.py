"""Reads the sentences out of the source, with GAP wherever a value goes."""

import ast
import re
from collections import defaultdict
from itertools import product

GAP = "\0"
_NOT_WORDS = re.compile(r"^PRAGMA|SELECT |\\[a-z.]|\(\?|\w\||<[a-z/?]|^[A-Z ]{8}|%s")
_END = re.compile(r"(?<=[.?])(?: (?!_)|(?=\0+$))|\n|(?<=\0) ?(?=(?:A|[A-Z][a-z]+) [a-z])")
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Module)
# A string that is given to one of these is looked for, not said.
_SEARCHES = {"compile", "split", "startswith", "endswith", "removeprefix", "strftime", "join"}


def sentences(source):
    """Each sentence or part of one, in every form that its conditions give it, with its line."""
    for line, text in _Strings(ast.parse(source)).texts():
        if " " in text and not _NOT_WORDS.search(text):
            for sentence in _END.split(re.sub(r"\{\w*\}", "\0", text)):
                if re.search("[a-z]{2}", sentence):
                    yield line, sentence.strip()


class _Strings:
    def __init__(self, tree):
        self.tree, self.nodes = tree, list(ast.walk(tree))
        self.parent = {child: node for node in self.nodes for child in ast.iter_child_nodes(node)}
        self.inside_another = set()
        self.values = defaultdict(list)
        for node in self.nodes:
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                above = self.parent[node]
                value = above.value if isinstance(above, ast.Assign) else None
                self.values[self.scope(node), node.id].append(value)
            elif isinstance(node, ast.arg):
                self.values[self.scope(node), node.arg].append(None)

    def texts(self):
        found = {node: self.forms(node) for node in self.nodes if _is_text(node)}
        for node in sorted(
            found.keys() - self.inside_another, key=lambda n: (n.lineno, n.col_offset)
        ):
            if self.is_said(node):
                yield from ((node.lineno, text) for text in found[node])

    def scope(self, node):
        return node if isinstance(node, _SCOPES) else self.scope(self.parent[node])

    def is_said(self, node):
        match self.parent[node]:
            case ast.Expr() | ast.Compare() | ast.Subscript() | ast.FormattedValue() | ast.Assert():
                return False
            case ast.Attribute(attr=name) | ast.Call(func=ast.Attribute(attr=name)):
                return name not in _SEARCHES
            case ast.arg() | ast.AnnAssign() as typed:
                return node is not typed.annotation
            case ast.FunctionDef():
                return False
        return True

    def part(self, node):
        self.inside_another.add(node)
        return self.forms(node)

    def joined(self, *nodes):
        return ["".join(parts) for parts in product(*map(self.part, nodes))]

    def forms(self, node):
        match node:
            case ast.Constant(str(text)):
                return [text]
            case ast.JoinedStr(parts):
                return self.joined(*parts)
            case ast.FormattedValue(value, -1, None):
                return self.part(value)
            case ast.BinOp(left, ast.Add(), right) if _is_text(node):
                return self.joined(left, right)
            case ast.BinOp(left, ast.Mult()) if _is_text(node):
                return ["", *self.part(left)]
            case ast.IfExp(_, one, other) | ast.BoolOp(_, [one, other]) if _is_text(node):
                return self.part(one) + self.part(other)
            case ast.Call(ast.Name("counted"), [_, ast.Constant(one), *many]):
                self.inside_another.update(node.args)
                return [f"\0 {one}", f"\0 {many[0].value if many else one + 's'}"]
            case ast.Name(name):
                match self.values[self.scope(node), name] or self.values[self.tree, name]:
                    case [value] if _is_text(value):
                        return self.part(value)
        return [_value(node)]


def _value(node):
    match node:
        case ast.Call(ast.Name("quoted")) | ast.FormattedValue(conversion=114):
            return "'\0'"
    return "\0"


def _is_text(node):
    match node:
        case ast.Constant(str()) | ast.JoinedStr():
            return True
        case ast.Call(ast.Name("counted"), [_, ast.Constant(), *_]):
            return True
        case ast.BinOp(one, ast.Add() | ast.Mult(), other) | ast.IfExp(_, one, other):
            return _is_text(one) or _is_text(other)
        case ast.BoolOp(_, [one, other]):
            return _is_text(one) or _is_text(other)
    return False
