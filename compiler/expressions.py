"""Each expression as Cython text, with its type. Where C's arithmetic differs, Python's is kept."""

import ast
import builtins
import copy
import math
import re
from functools import reduce
from typing import Any

from .program import (
    SCALARS,
    VIEWS,
    Array,
    Class,
    Constant,
    Function,
    Imported,
    Instances,
    Module,
    Program,
    Type,
    is_value,
    type_of,
)

PUBLIC_CLASS = "Pipeline"
# The functions of `math` that give the same bits as C's, and what they return.
MATHS = {
    **dict.fromkeys(("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "pow"), "float"),
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "tanh"), "float"),
    **dict.fromkeys(("fabs", "copysign", "fmod", "erf", "erfc"), "float"),
    **dict.fromkeys(("isfinite", "isnan", "isinf"), "bool"),
    **dict.fromkeys(("floor", "ceil"), "int"),
}
Typed = tuple[str, Type]


def common(a: Type, b: Type) -> Type:
    """The type that holds the values of both."""
    if isinstance(a, Array) and isinstance(b, Array) and a.item == b.item:
        return a if a == b else Array(a.item)
    if a in SCALARS and b in SCALARS:
        return max(a, b, key=SCALARS.index)
    if isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b):
        kinds = tuple(map(common, a, b))
        return kinds if is_value(kinds) else "object"
    if "None" in (a, b):
        other = b if a == "None" else a
        return other if isinstance(other, Class) or a == b else "object"
    return a if a == b else "object"


def literal(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({''.join(f'{literal(item)}, ' for item in value)})"
    if isinstance(value, float) and not math.isfinite(value):
        return f"(<double>{value!r})".replace("inf", "libm.INFINITY").replace("nan", "libm.NAN")
    if type(value) is int and abs(value) >= 2**31:  # Cython would make it a Python object
        return f"({value}LL)"
    return f"({value!r})"


class Context:
    """What the functions of a program share."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.tuples: dict[Type, str] = {}
        self.imports: dict[Imported, str] = {}

    def c_type(self, kind: Type) -> str:
        if isinstance(kind, Class):
            return kind.name if self.is_public(kind) else kind.unique
        if isinstance(kind, Array):
            return self.c_type(kind.item) + (f"[{kind.length}]" if kind.length else "*")
        if isinstance(kind, tuple):
            for item in kind:
                self.c_type(item)  # an inner tuple is declared first
            return self.tuples.setdefault(kind, f"Tuple{len(self.tuples)}")
        if kind in VIEWS:
            return f"{self.c_type(VIEWS[kind])}[::1]"
        return {"bool": "bint", "int": "long long", "float": "double"}.get(kind, "object")

    def is_public(self, owner: Class | None) -> bool:
        return owner is self.program.root.names[PUBLIC_CLASS]

    def seen_from_python(self, function: Function) -> bool:
        name = function.name
        return name.endswith("__") or (self.is_public(function.owner) and name[0] != "_")

    def declared(self, function: Function, annotation: ast.expr | None) -> Type:
        kind = self.program.annotated(function.module, annotation)
        return "object" if isinstance(kind, Array) and self.seen_from_python(function) else kind

    def constant(self, constant: Constant) -> Typed:
        value = self.program.constant(constant)
        return literal(value), type_of(value)


class Expressions:
    def __init__(self, context: Context, module: Module) -> None:
        self.context, self.module = context, module
        self.locals: dict[str, Type] = {}
        self.kept_names = {"self"}

    def local(self, name: str) -> str:
        """With a suffix, since `long`, `by` and `include` are words of Cython."""
        return name if name in self.kept_names else f"{name}_"

    def text(self, node: ast.expr) -> str:
        return self.typed(node)[0]

    def fitted(self, node: ast.expr, wanted: Type) -> str:
        """A value that is stored, passed or returned as `wanted`."""
        if (
            isinstance(node, ast.Tuple)
            and isinstance(wanted, tuple)
            and len(node.elts) == len(wanted)
        ):
            return f"({', '.join(map(self.fitted, node.elts, wanted))},)"
        text, kind = self.typed(node)
        if isinstance(kind, Array) and not isinstance(wanted, Array):
            raise self.module.error(node, "an array is no Python list: copy it with list()")
        if isinstance(wanted, Array) and not isinstance(kind, Array):
            raise self.module.error(node, "an array is needed here: make it as [value] * N")
        if is_value(kind) and is_value(wanted) and common(kind, wanted) != wanted:
            raise self.module.error(node, f"{ast.unparse(node)} is {kind}, but {wanted} is needed")
        return f"(<double>{text})" if wanted == "float" and kind in ("int", "bool") else text

    def typed(self, node: ast.expr) -> Typed:
        if found := self._meaning(node):
            return self._global(node, found)
        match node:
            case ast.Constant(value):
                return literal(value), "None" if value is None else type_of(value)
            case ast.Name(name) if name in self.locals:
                return self.local(name), self.locals[name]
            case ast.Name(name):
                if not hasattr(builtins, name):
                    raise self.module.error(node, f"{name} is not defined")
                return name, "object"
            case ast.Attribute():
                return self._attribute(node)
            case ast.Subscript():
                return self._subscript(node)
            case ast.Call():
                return self._call(node)
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.IfExp(test, first, second):
                kind = common(self.typed(first)[1], self.typed(second)[1])
                a, b = self.fitted(first, kind), self.fitted(second, kind)
                return f"({a} if {self.text(test)} else {b})", kind
            case ast.ListComp() | ast.DictComp() | ast.SetComp():
                return self._comprehension(node)
            case ast.Lambda() | ast.GeneratorExp() | ast.NamedExpr() | ast.Yield():
                raise self.module.error(node, f"{type(node).__name__} is not compiled: use a loop")
        text, kinds = self._with_parts(node)
        match node:
            case ast.Compare() | ast.UnaryOp(ast.Not()):
                return text, "bool"
            case ast.UnaryOp():
                return text, common(kinds[0], "int")
            case ast.BoolOp():
                return text, reduce(common, kinds)
            case ast.Tuple() if is_value(tuple(kinds)):
                return text, tuple(kinds)
            case ast.Tuple() | ast.List() if len(set(kinds)) == 1 and isinstance(kinds[0], Class):
                return text, Instances(kinds[0])
        return text, "object"

    def _with_parts(self, node: ast.AST) -> tuple[str, list[Type]]:
        """The node as it is, around its translated parts."""
        kinds = []

        def translated(part: Any) -> Any:
            if isinstance(part, list):
                return [translated(item) for item in part]
            if isinstance(part, ast.Starred | ast.Slice | ast.keyword | ast.comprehension):
                kinds.append("object")
                return rebuilt(part)
            if not isinstance(part, ast.expr):
                return part
            text, kind = self.typed(part)
            kinds.append(kind)
            return ast.Name(text)

        def rebuilt(whole: ast.AST) -> Any:
            clone = copy.copy(whole)
            vars(clone).update({name: translated(part) for name, part in ast.iter_fields(whole)})
            return clone

        if isinstance(node, ast.JoinedStr):
            raise self.module.error(node, "an f-string is not compiled: word it outside the core")
        text = ast.unparse(rebuilt(node))
        if any(isinstance(kind, Array) for kind in kinds):
            raise self.module.error(node, "an array can only be indexed, named or passed on")
        return text if isinstance(node, ast.Slice) else f"({text})", kinds

    def _meaning(self, node: ast.expr) -> Any:
        first = node
        while isinstance(first, ast.Attribute):
            first = first.value
        if isinstance(first, ast.Name) and first.id not in self.locals:
            return self.context.program.meaning(self.module, node)
        return None

    def _global(self, node: ast.expr, found: Any) -> Typed:
        match found:
            case Constant():
                return self.context.constant(found)
            case Class():
                return self.context.c_type(found), "object"
            case Imported("math", name) if isinstance(getattr(math, name, None), float):
                return literal(getattr(math, name)), "float"
            case Imported(source) if source != "math":
                imports = self.context.imports
                return imports.setdefault(found, f"imported{len(imports)}"), "object"
        raise self.module.error(node, f"{ast.unparse(node)} is not a value")

    def _attribute(self, node: ast.Attribute) -> Typed:
        text, owner = self.typed(node.value)
        if isinstance(owner, Array):
            raise self.module.error(node, f"an array has a fixed length, and no {node.attr}")
        if not isinstance(owner, Class):
            return f"{text}.{node.attr}", "object"
        if node.attr in owner.fields:
            return f"{text}.{node.attr}_", owner.fields[node.attr]
        method = owner.methods.get(node.attr)
        if not (method and method.is_property):
            reason = "a method can only be called" if method else "annotate it where it is assigned"
            raise self.module.error(node, f"{owner.name} has no attribute {node.attr}: {reason}")
        call = "" if self.context.seen_from_python(method) else "_m()"
        return f"{text}.{node.attr}{call}", self.context.declared(method, method.node.returns)

    def _subscript(self, node: ast.Subscript) -> Typed:
        (text, kind), (index, index_kind) = self.typed(node.value), self.typed(node.slice)
        try:
            place = ast.literal_eval(index)
        except (ValueError, SyntaxError):
            place = None
        if isinstance(kind, Array):
            if index_kind not in ("int", "bool"):
                raise self.module.error(node, "an array's index is one int")
            if place is not None and not 0 <= place < (kind.length or math.inf):
                raise self.module.error(node, f"the index {place} is outside the array")
            return f"{text}[{index}]", kind.item
        if isinstance(kind, tuple) and index_kind == "int":
            if place is not None:
                if not -len(kind) <= place < len(kind):
                    raise self.module.error(node, f"the index {place} is outside the tuple")
                return f"{text}[{place % len(kind)}]", kind[place]
            if len(set(kind)) == 1:
                return f"item_of_{self.context.c_type(kind)}({text}, {index})", kind[0]
        if isinstance(node.slice, ast.Slice):
            return f"{text}[{index}]", kind if isinstance(kind, Instances) else "object"
        if isinstance(kind, Instances):
            cast = f"<{self.context.c_type(kind.item)}>" if isinstance(node.ctx, ast.Load) else ""
            return f"({cast}{text}[{index}])", kind.item
        return f"{text}[{index}]", VIEWS.get(kind, "object")

    def _arithmetic(self, node: ast.BinOp) -> Typed:
        (a, left), (b, right) = self.typed(node.left), self.typed(node.right)
        if isinstance(left, Array) or isinstance(right, Array):
            raise self.module.error(node, "an array can only be indexed, named or passed on")
        kind = common(left, right)
        if kind not in SCALARS:
            kind = "object"
            a, b = (f"(<object>{t})" if k in SCALARS else t for t, k in ((a, left), (b, right)))
        elif isinstance(node.op, ast.Div):
            return f"(<double>{a} / <double>{b})", "float"
        elif isinstance(node.op, ast.Pow) and kind == "float":
            return f"libm.pow({a}, {b})", kind
        elif isinstance(node.op, ast.Pow):
            if not re.fullmatch(r"\(\d+\)", b):  # a negative one would give a float
                raise self.module.error(node, "an int's exponent is a constant, and not negative")
            return f"({' * '.join(['<long long>1'] + [a] * int(b[1:-1]))})", "int"
        elif isinstance(node.op, ast.Mod | ast.FloorDiv):
            kind = common(kind, "int")
            if kind == "float" and isinstance(node.op, ast.FloorDiv):
                raise self.module.error(node, "// of floats is not compiled: use floor(a / b)")
            return f"{type(node.op).__name__.lower()}_{kind}({a}, {b})", kind
        elif not isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor):
            kind = common(kind, "int")
            if kind == "int" and (left != "int" or isinstance(node.op, ast.LShift)):
                a = f"(<long long>{a})"
        return f"({ast.unparse(ast.BinOp(ast.Name(a), node.op, ast.Name(b)))})", kind

    def _comprehension(self, node: ast.ListComp | ast.DictComp | ast.SetComp) -> Typed:
        outer = dict(self.locals)
        for loop in node.generators:
            names = (part.id for part in ast.walk(loop.target) if isinstance(part, ast.Name))
            self.locals.update(dict.fromkeys(names, "object"))
        text = self._with_parts(node)[0]
        self.locals = outer
        return text, "object"

    def _call(self, node: ast.Call) -> Typed:
        callee = node.func
        match self._meaning(callee):
            case Function() as function:
                return self._bound(node, function.unique, function)
            case Class() as owner:
                name, start = self.context.c_type(owner), owner.methods.get("__init__")
                return self._bound(node, name, start)[0] if start else f"{name}()", owner
            case Imported("math", name):
                if name not in MATHS or len(node.args) > 1 + (name != "log"):
                    known = ", ".join(sorted(MATHS))
                    raise self.module.error(node, f"of math, only these are compiled: {known}")
                text = f"libm.{name}({', '.join(self.fitted(a, 'float') for a in node.args)})"
                if MATHS[name] == "bool":
                    return f"(<int>{text} != 0)", "bool"
                return f"(<{self.context.c_type(MATHS[name])}>{text})", MATHS[name]
            case None if isinstance(callee, ast.Attribute):
                text, kind = self.typed(callee.value)
                if isinstance(kind, Class) and (method := kind.methods.get(callee.attr)):
                    suffix = "" if self.context.seen_from_python(method) else "_m"
                    return self._bound(node, f"{text}.{method.name}{suffix}", method)
            case None if isinstance(callee, ast.Name) and callee.id not in self.locals:
                if node.args and not node.keywords and (typed := self._builtin(node, callee.id)):
                    return typed
        return self._with_parts(node)[0], "object"

    def _bound(self, node: ast.Call, callee: str, function: Function) -> Typed:
        """A call with every argument in its place, the default ones too."""
        spec, context = function.node.args, self.context
        places = [*spec.args[bool(function.owner) :], *spec.kwonlyargs]
        defaults = [None] * (len(spec.args) - len(spec.defaults)) + spec.defaults + spec.kw_defaults
        given: dict[Any, ast.expr] = {p.arg: a for p, a in zip(places, node.args, strict=False)}
        given.update({keyword.arg: keyword.value for keyword in node.keywords})
        starred = any(isinstance(argument, ast.Starred) for argument in node.args)
        if starred or len(node.args) > len(places) or given.keys() - {p.arg for p in places}:
            raise self.module.error(node, f"these are not the arguments of {function.name}")
        texts = []
        for place, default in zip(places, defaults[bool(function.owner) :], strict=True):
            kind = context.declared(function, place.annotation)
            if place.arg in given:
                texts.append(self.fitted(given[place.arg], kind))
            elif default:
                texts.append(Expressions(context, function.module).fitted(default, kind))
            else:
                raise self.module.error(node, f"{function.name} needs {place.arg}")
        return f"{callee}({', '.join(texts)})", context.declared(function, function.node.returns)

    def _builtin(self, node: ast.Call, name: str) -> Typed | None:
        if any(isinstance(argument, ast.Starred) for argument in node.args):
            return None
        texts, kinds = zip(*map(self.typed, node.args), strict=True)
        first, kind = texts[0], reduce(common, kinds)
        if isinstance(kind, Array) and kind.length and name in ("len", "list", "tuple"):
            whole = f"{name}([{first}[slot] for slot in range({kind.length})])"
            return (str(kind.length), "int") if name == "len" else (whole, "object")
        if name == "len" and not isinstance(kind, Array):
            return f"(<long long>len({first}))", "int"
        if kind not in SCALARS:
            return (f"{name}({first})", name) if name in ("float", "bool") else None
        if name in ("min", "max"):
            return reduce(lambda a, b: f"{name}_{kind}({a}, {b})", texts), kind
        if name == "abs":
            return (f"libm.fabs({first})", kind) if kind == "float" else (f"llabs({first})", "int")
        if name == "round" and len(texts) == 1:
            return f"(<long long>libm.rint({first}))", "int"
        if name == "bool":
            return f"({first} != 0)", name
        return (f"(<{self.context.c_type(name)}>{first})", name) if name in SCALARS else None
