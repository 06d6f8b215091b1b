"""The modules that the root imports, what each of their names means, and the types."""

import ast
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ORDINARY = ("backend", "estimator", "params", "samples", "spec")  # imported, not compiled
SCALARS = ("bool", "int", "float")  # each holds the values of those before it
VIEWS = {"FloatView": "float", "IntView": "int"}

# A name from SCALARS or VIEWS, "object", "None", a tuple of types, an Array, Instances or a Class.
Type = Any


class CompileError(Exception):
    """Reads `file:line: reason`."""


@dataclass(eq=False)
class Module:
    name: str  # dotted, within the core
    path: Path
    names: dict[str, Any] = field(default_factory=dict)

    def error(self, node: Any, reason: str) -> CompileError:
        return CompileError(f"{self.path}:{node.lineno}: {reason}")


@dataclass(eq=False)
class Definition:
    module: Module
    name: str
    node: Any

    @property
    def unique(self) -> str:
        return f"{self.module.name.replace('.', '__')}__{self.name}"


class Constant(Definition):
    """Or a type alias."""


@dataclass(eq=False)
class Function(Definition):
    owner: "Class | None" = None

    @property
    def is_property(self) -> bool:
        return bool(self.node.decorator_list)


@dataclass(eq=False)
class Class(Definition):
    fields: dict[str, Type] = field(default_factory=dict)
    methods: dict[str, Function] = field(default_factory=dict)


@dataclass(frozen=True)
class Imported:
    source: str  # absolute
    name: str  # empty for the module itself


@dataclass(frozen=True)
class Array:
    item: Type
    length: int = 0  # 0 for a pointer


@dataclass(frozen=True)
class Instances:
    """A Python list or tuple of one core class."""

    item: Class


def is_value(kind: Type) -> bool:
    """A number, or a tuple of them."""
    return kind in SCALARS or (isinstance(kind, tuple) and bool(kind) and all(map(is_value, kind)))


def type_of(value: Any) -> Type:
    kind = tuple(map(type_of, value)) if isinstance(value, tuple) else type(value).__name__
    return kind if is_value(kind) else "object"


def is_filled(node: Any) -> bool:
    """`[value] * N`."""
    return (
        isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Mult)
        and isinstance(node.left, ast.List)
        and len(node.left.elts) == 1
    )


class Program:
    def __init__(self, folder: Path, package: str, root: str) -> None:
        self.folder, self.package = folder, package
        self.modules: dict[str, Module] = {}
        self.definitions: list[Definition] = []
        self.root = self._load(root)
        for definition in self.definitions:
            if isinstance(definition, Class):
                self._read_class(definition)

    def _path(self, name: str) -> Path | None:
        stem = self.folder.joinpath(*name.split("."))
        return next((p for p in (stem / "__init__.py", Path(f"{stem}.py")) if p.is_file()), None)

    def _load(self, name: str) -> Module:
        if name not in self.modules:
            module = self.modules[name] = Module(name, self._path(name) or Path(name))
            try:
                tree = ast.parse(module.path.read_text("utf-8"))
            except SyntaxError as error:
                raise module.error(error, error.msg) from None
            for node in tree.body:
                self._read(module, node)
        return self.modules[name]

    def _read(self, module: Module, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()) | ast.ImportFrom("__future__"):
                pass
            case ast.If(ast.Name("TYPE_CHECKING"), body, []):
                for inner in body:
                    self._read(module, inner)
            case ast.Import(aliases):
                for alias in aliases:
                    source = alias.name if alias.asname else alias.name.partition(".")[0]
                    module.names[alias.asname or source] = Imported(source, "")
            case ast.ImportFrom(_, aliases):
                for alias in aliases:
                    module.names[alias.asname or alias.name] = self._import(module, node, alias)
            case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name), _, ast.expr()):
                self._define(Constant(module, name, node))
            case ast.FunctionDef(name):
                self._define(Function(module, name, node))
            case ast.ClassDef(name):
                self._define(Class(module, name, node))
            case _:
                raise module.error(node, "a module holds only imports, constants and definitions")

    def _define(self, definition: Definition) -> None:
        module = definition.module
        if definition.name in module.names:
            raise module.error(definition.node, f"{definition.name} is defined twice")
        module.names[definition.name] = definition
        self.definitions.append(definition)

    def _import(self, module: Module, node: ast.ImportFrom, alias: ast.alias) -> Any:
        if alias.name == "*":
            raise module.error(node, "import each name by itself, not with *")
        here = f"{self.package}.{module.name}".strip(".").split(".")
        here += [""] if module.path.name == "__init__.py" else []
        source = ".".join([*here[: -node.level], *filter(None, [node.module])])
        if not f"{source}.".startswith(f"{self.package}."):
            return Imported(source, alias.name)
        inner = source[len(self.package) + 1 :]
        whole = f"{inner}.{alias.name}".strip(".")
        if whole.partition(".")[0] in ORDINARY:
            return Imported(source, alias.name)
        if self._path(whole):
            return self._load(whole)
        if not self._path(inner):
            raise module.error(node, f"there is no module {source}")
        # Looked up on use, since an import for annotations alone may form a cycle.
        return (self._load(inner), alias.name, node)

    def meaning(self, module: Module, node: ast.expr) -> Any:
        """What a name or `module.name` refers to, or None."""
        if isinstance(node, ast.Name):
            return self._look_up(module, node.id)
        if isinstance(node, ast.Attribute):
            outer = self.meaning(module, node.value)
            if isinstance(outer, Module):
                if node.attr not in outer.names:
                    raise module.error(node, f"{outer.name} does not define {node.attr}")
                return self._look_up(outer, node.attr)
            if outer == Imported("math", ""):
                return Imported("math", node.attr)
        return None

    def _look_up(self, module: Module, name: str) -> Any:
        found = module.names.get(name)
        if not isinstance(found, tuple):
            return found
        source, name, node = found
        if name not in source.names:
            raise module.error(node, f"{source.name} does not define {name}")
        return self._look_up(source, name)

    def value(self, module: Module, node: ast.expr) -> Any:
        """Of a constant expression."""
        program, known = self, dict[str, Any]()

        class Substitute(ast.NodeTransformer):
            def visit(self, part: Any) -> Any:
                match program.meaning(module, part):
                    case Constant() as constant:
                        value = program.constant(constant)
                    case Imported("math", name) if name:
                        value = getattr(math, name)
                    case _:
                        return self.generic_visit(part)
                known[f"_{len(known)}"] = value
                return ast.Name(f"_{len(known) - 1}")

        tree = ast.increment_lineno(ast.parse(ast.unparse(node)), node.lineno - 1)
        text = ast.unparse(Substitute().visit(tree))
        try:
            return eval(text, known)
        except Exception as error:
            raise module.error(node, f"{ast.unparse(node)} is not a constant: {error}") from None

    def constant(self, constant: Constant) -> Any:
        value = self.value(constant.module, constant.node.value)
        declared = self.annotated(constant.module, getattr(constant.node, "annotation", None))
        return float(value) if declared == "float" else value

    def annotated(self, module: Module, node: ast.expr | None) -> Type:
        """The type that an annotation names."""
        match node:
            case None:
                return "object"
            case ast.Constant(None):
                return "None"
            case ast.Constant(str(text)):
                inner = ast.increment_lineno(ast.parse(text, mode="eval"), node.lineno - 1)
                return self.annotated(module, inner.body)
            case ast.Name(name) if name in (*SCALARS, *VIEWS):
                return name
            case ast.BinOp(left, ast.BitOr(), ast.Constant(None)):
                kind = self.annotated(module, left)
                return kind if isinstance(kind, Class) else "object"
            case ast.Subscript(ast.Name("Final"), item):
                return self.annotated(module, item)
            case ast.Subscript(ast.Name("list"), item):
                kind = self.annotated(module, item)
                if isinstance(kind, Class):
                    return Instances(kind)
                return Array(kind) if is_value(kind) else "object"
            case ast.Subscript(ast.Name("tuple"), ast.Tuple(items)):
                kinds = tuple(self.annotated(module, item) for item in items)
                if isinstance(kinds[0], Class) and ast.unparse(items[-1]) == "...":
                    return Instances(kinds[0])
                return kinds if is_value(kinds) else "object"
        found = self.meaning(module, node)
        if isinstance(found, Constant):
            return self.annotated(found.module, found.node.value)
        return found if isinstance(found, Class) else "object"

    def stored(self, module: Module, kind: Type, value: Any) -> Type:
        """The type of an attribute: a list of numbers is an array only if it is `[value] * N`."""
        if not isinstance(kind, Array):
            return kind
        if not is_filled(value):
            return "object"
        length = self.value(module, value.right)
        if type(length) is not int or length < 1:
            raise module.error(value, f"an array's length is a whole number above 0, not {length}")
        return Array(kind.item, length)

    def _read_class(self, owner: Class) -> None:
        module = owner.module
        if owner.node.bases or owner.node.decorator_list or owner.node.keywords:
            raise module.error(owner.node, "a class has no base class and no decorator")
        for node in owner.node.body:
            if isinstance(node, ast.FunctionDef):
                owner.methods[node.name] = Function(module, node.name, node, owner)
            elif not isinstance(node, ast.Expr | ast.Pass):
                raise module.error(node, "a class holds only methods: assign attributes in them")
        for part in ast.walk(owner.node):
            match part:
                case ast.AnnAssign(ast.Attribute(ast.Name("self"), name), annotation, value):
                    kind = self.stored(module, self.annotated(module, annotation), value)
                    if owner.fields.setdefault(name, kind) != kind:
                        raise module.error(part, f"self.{name} is annotated with two types")
                    if name in owner.methods:
                        raise module.error(part, f"{name} is both an attribute and a method")
