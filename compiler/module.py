"""The whole program as one .pyx text, so that the C compiler can inline across its modules."""

import ast

from .expressions import Context
from .program import SCALARS, Array, Class, Function
from .statements import Body, Line

HEADER = """\
# cython: language_level=3, infer_types=True, cdivision=True, auto_pickle=False
# cython: boundscheck=False, wraparound=True, initializedcheck=False, embedsignature=True
cimport cython
cimport libc.math as libm
from libc.stdlib cimport llabs
from copyreg import __newobj__ as new_object
cdef inline long long mod_int(long long a, long long b){noexcept}:
    cdef long long rest = a % b
    return rest + b if rest != 0 and (rest < 0) != (b < 0) else rest
cdef inline double mod_float(double a, double b){noexcept}:
    cdef double rest = libm.fmod(a, b)
    return rest + b if rest != 0 and (rest < 0) != (b < 0) else rest
cdef inline long long floordiv_int(long long a, long long b){noexcept}:
    return (a - mod_int(a, b)) // b
"""
# Like Python's, they give the first argument if either is NaN.
EXTREMES = """\
cdef inline {c} min_{kind}({c} a, {c} b){noexcept}:
    return b if b < a else a
cdef inline {c} max_{kind}({c} a, {c} b){noexcept}:
    return b if b > a else a
"""
ITEM_OF = """\
cdef inline {item} item_of_{name}({name} whole, long long i){noexcept}:
    return (<{item}*>&whole)[i + {length} if i < 0 else i]
"""


def translate(context: Context, cython_major: int) -> list[Line]:
    noexcept = " noexcept" if cython_major >= 3 else ""  # before 3, it is the default
    body: list[Line] = []
    for definition in context.program.definitions:
        if isinstance(definition, Function):
            body += Body(context, definition).translated(noexcept)
        elif isinstance(definition, Class):
            body += _class(context, definition, noexcept)
    head = HEADER.format(noexcept=noexcept)
    for kind in SCALARS:
        head += EXTREMES.format(c=context.c_type(kind), kind=kind, noexcept=noexcept)
    for items, name in context.tuples.items():
        head += f"ctypedef ({', '.join(map(context.c_type, items))},) {name}\n"
        if len(set(items)) == 1:
            item = context.c_type(items[0])
            head += ITEM_OF.format(item=item, name=name, length=len(items), noexcept=noexcept)
    for imported, name in context.imports.items():
        source, member = imported.source, imported.name
        head += (
            f"from {source} import {member} as {name}\n"
            if member
            else f"import {source} as {name}\n"
        )
    return [(text, f"{__file__}:1") for text in head.splitlines()] + body


def _class(context: Context, owner: Class, noexcept: str) -> list[Line]:
    head = [] if context.is_public(owner) else ["@cython.final", "@cython.no_gc"]
    head += [f"cdef class {context.c_type(owner)}:", f"    {ast.get_docstring(owner.node) or ''!r}"]
    head += [f"    cdef {context.c_type(kind)} {name}_" for name, kind in owner.fields.items()]
    head += [f"    {text}" for text in _pickling(owner)]
    lines = [(text, f"{owner.module.path}:{owner.node.lineno}") for text in head]
    for method in owner.methods.values():
        lines += [(f"    {t}", place) for t, place in Body(context, method).translated(noexcept)]
    return lines


def _pickling(owner: Class) -> list[str]:
    """The state is what `vars` gives for the plain class, with a Python subclass's own."""
    get = ["def __getstate__(self):", "    state = dict(getattr(self, '__dict__', ()))"]
    put = ["def __setstate__(self, state):", "    state = dict(state)"]
    for name, kind in owner.fields.items():
        if isinstance(kind, Array):
            slots = f"for slot in range({kind.length})"
            get.append(f"    state[{name!r}] = [self.{name}_[slot] {slots}]")
            put.append(f"    items = state.pop({name!r})")
            put.append(f"    {slots}: self.{name}_[slot] = items[slot]")
        else:
            get.append(f"    state[{name!r}] = self.{name}_")
            put.append(f"    self.{name}_ = state.pop({name!r})")
    return [
        *get,
        "    return state",
        *put,
        "    if state: vars(self).update(state)",
        "def __reduce__(self):",
        "    return new_object, (type(self),), self.__getstate__()",
    ]
