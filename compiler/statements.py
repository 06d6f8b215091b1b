"""One function as lines of Cython, with a C type for every local that can have one."""

import ast
from functools import reduce
from typing import Any

from .expressions import Context, Expressions, common
from .program import VIEWS, Array, Function, Instances, Type, is_filled, is_value

Line = tuple[str, str]  # the text, and the `file:line` that it comes from


class Body(Expressions):
    def __init__(self, context: Context, function: Function) -> None:
        super().__init__(context, function.module)
        self.function, self.node = function, function.node
        self.lines: list[Line] = []
        self.in_python = context.seen_from_python(function)
        self.result = context.declared(function, self.node.returns)
        spec = self.node.args
        self.places = [*spec.args, *spec.kwonlyargs]
        if spec.vararg or spec.kwarg or spec.posonlyargs:
            raise self.module.error(self.node, "name each argument: *, ** and / are not compiled")
        allowed = [[], ["property"]] if function.owner else [[]]
        if list(map(ast.unparse, self.node.decorator_list)) not in allowed:
            raise self.module.error(self.node, "the only decorator is @property")
        if not self.node.returns or not all(p.annotation or p.arg == "self" for p in self.places):
            raise self.module.error(self.node, "annotate every argument, and the result")
        self.locals = {p.arg: context.declared(function, p.annotation) for p in self.places}
        self.raises = self.in_python or "object" in (
            self.result,
            *(kind for name, kind in self.locals.items() if name != "self"),
        )
        if function.owner:
            self.locals["self"] = function.owner
        if self.in_python:
            self.kept_names.update(self.locals)
        self.fixed = set(self.locals)  # names whose type is declared, not inferred

    def translated(self, noexcept: str) -> list[Line]:
        known = None
        while known != self.locals:  # a later assignment may widen the type of an earlier use
            known, self.lines = dict(self.locals), []
            self._block(self.node.body, 1)
        body, self.lines = self.lines, []
        self._header(noexcept)
        for name, kind in list(self.locals.items())[len(self.places) :]:
            self._emit(self.node, 1, f"cdef {self.context.c_type(kind)} {self.local(name)}")
        return self.lines + body

    def _header(self, noexcept: str) -> None:
        context, function, node = self.context, self.function, self.node
        arguments = [
            f"{context.c_type(self.locals[p.arg])} {self.local(p.arg)}" for p in self.places
        ]
        if self.in_python:
            spec, outside = node.args, Expressions(context, self.module)
            defaults = [None] * (len(spec.args) - len(spec.defaults)) + spec.defaults
            for i, default in enumerate(defaults + spec.kw_defaults):
                arguments[i] += f"={outside.text(default)}" if default else ""
            if function.is_property:
                self._emit(node, 0, "@property")
            self._emit(node, 0, f"def {function.name}({', '.join(['self', *arguments[1:]])}):")
            if docstring := ast.get_docstring(node):
                self._emit(node, 1, repr(docstring))
            return
        result = "void" if self.result == "None" else context.c_type(self.result)
        in_c = self.result == "None" or is_value(self.result) or isinstance(self.result, Array)
        errors = (" except *" if self.raises else noexcept) if in_c else ""
        name = f"{function.name}_m" if function.owner else function.unique
        inline = "" if context.is_public(function.owner) else "inline "
        self._emit(node, 0, f"cdef {inline}{result} {name}({', '.join(arguments)}){errors}:")

    def _emit(self, node: Any, depth: int, text: str) -> None:
        self.lines.append(("    " * depth + text, f"{self.module.path}:{node.lineno}"))

    def _block(self, nodes: list[ast.stmt], depth: int) -> None:
        for node in nodes:
            self._statement(node, depth)

    def _clause(self, node: Any, depth: int, head: str, body: list[ast.stmt]) -> None:
        if body:
            self._emit(node, depth, f"{head}:")
            self._block(body, depth + 1)

    def _statement(self, node: ast.stmt, depth: int) -> None:
        match node:
            case ast.Expr(ast.Constant()):
                self._emit(node, depth, "pass")
            case ast.Pass() | ast.Break() | ast.Continue() | ast.Return(None):
                self._emit(node, depth, ast.unparse(node))
            case ast.Expr(value):
                self._emit(node, depth, self.text(value))
            case ast.Return(ast.expr() as value):
                kind = self.typed(value)[1]
                if isinstance(kind, Array) and kind.length and isinstance(value, ast.Name):
                    raise self.module.error(node, "a local array cannot be returned")
                self._emit(node, depth, f"return {self.fitted(value, self.result)}")
            case ast.Assign(targets, value):
                self._assign(node, depth, targets, value)
            case ast.AnnAssign(target, annotation, value):
                if isinstance(target, ast.Name):
                    program = self.context.program
                    kind = program.annotated(self.module, annotation)
                    if value and not isinstance(self.typed(value)[1], Array):
                        kind = program.stored(self.module, kind, value)
                    self.locals[target.id] = kind
                    self.fixed.add(target.id)
                if value:
                    self._assign(node, depth, [target], value)
            case ast.AugAssign(target, operator, value):
                self._update(node, depth, target, operator, value)
            case ast.If(test, body, otherwise) | ast.While(test, body, otherwise):
                self._clause(node, depth, f"{type(node).__name__.lower()} {self.text(test)}", body)
                self._clause(node, depth, "else", otherwise)
            case ast.For():
                self._loop(node, depth)
            case ast.Try(body, handlers, otherwise, last) if not any(h.name for h in handlers):
                self._clause(node, depth, "try", body)
                for handler in handlers:
                    caught = self.text(handler.type) if handler.type else ""
                    self._clause(handler, depth, f"except {caught}", handler.body)
                self._clause(node, depth, "else", otherwise)
                self._clause(node, depth, "finally", last)
            case ast.Delete(targets):
                self._emit(node, depth, f"del {', '.join(map(self.text, targets))}")
            case ast.Raise(ast.expr() as error, None) if self.raises:
                self._emit(node, depth, f"raise {self.text(error)}")
            case ast.Raise() | ast.Assert() if not self.raises:
                raise self.module.error(node, "a function of C types alone cannot raise")
            case _:
                raise self.module.error(node, f"{type(node).__name__} is not compiled")

    def _learn(self, target: ast.expr, kind: Type) -> None:
        """A value of this type is assigned to `target`."""
        if isinstance(target, ast.Tuple):
            count = len(target.elts)
            if isinstance(kind, tuple) and len(kind) != count:
                raise self.module.error(target, f"{len(kind)} values go to {count} names")
            each = kind.item if isinstance(kind, Instances) else "object"
            for i, part in enumerate(target.elts):
                self._learn(part, kind[i] if isinstance(kind, tuple) else each)
        elif isinstance(target, ast.Name) and target.id not in self.fixed:
            kind = Array(kind.item) if isinstance(kind, Array) else kind
            self.locals[target.id] = common(self.locals.get(target.id, kind), kind)
        elif not isinstance(target, ast.Name | ast.Attribute | ast.Subscript):
            raise self.module.error(target, f"{ast.unparse(target)} cannot be assigned to")

    def _assign(self, node: Any, depth: int, targets: list[ast.expr], value: Any) -> None:
        first = targets[0]
        if isinstance(first, ast.Tuple) and isinstance(value, ast.Tuple) and len(targets) == 1:
            self._learn(first, tuple(self.typed(part)[1] for part in value.elts))
            texts, kinds = zip(*map(self._target, first.elts), strict=True)
            values = ", ".join(map(self.fitted, value.elts, kinds))
            return self._emit(node, depth, f"{', '.join(texts)}, = {values},")
        if is_filled(value) and isinstance(first, ast.Name) and first.id not in self.locals:
            item = self.typed(value.left.elts[0])[1]
            if is_value(item):
                self.locals[first.id] = self.context.program.stored(self.module, Array(item), value)
                self.fixed.add(first.id)
        for target in targets:
            self._learn(target, self.typed(value)[1])
        text, kind = self._target(first) if not is_filled(value) else self.typed(first)
        if is_filled(value) and isinstance(kind, Array):
            if len(targets) > 1 or self.context.program.stored(self.module, kind, value) != kind:
                raise self.module.error(node, "an array has one name, and keeps its length")
            self._emit(node, depth, f"for slot in range({kind.length}):")
            filler = self.fitted(value.left.elts[0], kind.item)
            return self._emit(node, depth + 1, f"{text}[slot] = {filler}")
        source = self.fitted(value, kind)
        if len(targets) > 1:  # Cython would turn a chain of tuples into Python objects
            self._learn(shared := ast.Name(f"shared{node.lineno}"), kind)
            self._emit(node, depth, f"{self.text(shared)} = {source}")
            source = self.text(shared)
        for target in targets:
            self._emit(node, depth, f"{self._target(target)[0]} = {source}")

    def _target(self, node: ast.expr) -> tuple[str, Type]:
        if isinstance(node, ast.Tuple):
            return f"({', '.join(self._target(part)[0] for part in node.elts)},)", "object"
        text, kind = self.typed(node)
        if isinstance(kind, Array) and kind.length:
            raise self.module.error(node, "an array cannot be shared or replaced: copy its items")
        return text, kind

    def _update(self, node: Any, depth: int, target: Any, operator: Any, value: Any) -> None:
        if not is_value(self.typed(target)[1]):  # a Python object may change in place
            text: Any = ast.Name(self._target(target)[0])
            changed = ast.AugAssign(text, operator, ast.Name(self.text(value)))
            return self._emit(node, depth, ast.unparse(changed))
        self._assign(node, depth, [target], ast.BinOp(target, operator, value, lineno=node.lineno))

    def _loop(self, node: ast.For, depth: int) -> None:
        match node.iter:
            case ast.Call(ast.Name("range"), bounds):
                source = f"range({', '.join(self.fitted(bound, 'int') for bound in bounds)})"
                item: Type = "int"
            case _:
                source, kind = self.typed(node.iter)
                item = VIEWS.get(kind, "object")
                if isinstance(kind, tuple):
                    item = reduce(common, kind)
                    if len(set(kind)) == 1:
                        return self._loop_over_tuple(node, depth, source, kind)
                elif isinstance(kind, Instances):
                    item = kind.item
                elif isinstance(kind, Array):
                    if not kind.length:
                        raise self.module.error(node, "this array's length is unknown: use range")
                    source, item = f"{source}[:{kind.length}]", kind.item
        self._learn(node.target, item)
        self._clause(node, depth, f"for {self._target(node.target)[0]} in {source}", node.body)
        self._clause(node, depth, "else", node.orelse)

    def _loop_over_tuple(self, node: ast.For, depth: int, source: str, kind: Type) -> None:
        whole, index = f"whole{node.lineno}", f"index{node.lineno}"
        self.locals.update({whole: kind, index: "int"})
        self._learn(node.target, kind[0])
        item = f"item_of_{self.context.c_type(kind)}({whole}_, {index}_)"
        self._emit(node, depth, f"{whole}_ = {source}")
        self._emit(node, depth, f"for {index}_ in range({len(kind)}):")
        self._emit(node, depth + 1, f"{self._target(node.target)[0]} = {item}")
        self._block(node.body, depth + 1)
        self._clause(node, depth, "else", node.orelse)
