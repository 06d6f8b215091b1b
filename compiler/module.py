"""The whole program as one .pyx text, so that the C compiler can inline across its modules."""

import ast
import zlib

from .expressions import Context
from .program import SCALARS, Array, Class, Function, is_value
from .statements import Body, Line

HEADER = """\
# cython: language_level=3, infer_types=True, cdivision=True, auto_pickle=False
# cython: boundscheck=False, wraparound=True, initializedcheck=False, embedsignature=True
cimport cython
cimport libc.math as libm
from libc.stdlib cimport llabs
from libc.string cimport memcpy
from copyreg import __newobj__ as new_object
from pickle import UnpicklingError
cdef pack(it, layout, char* first, char* last, objects):
    state = layout, <bytes>first[:last - first], objects, getattr(it, "__dict__", None)
    return new_object, (type(it),), state
cdef unpack(it, layout, char* first, char* last, state):
    if not isinstance(state, tuple) or state[0] != layout or len(state[1]) != last - first:
        raise UnpicklingError("this was pickled by another version, or by the plain core")
    memcpy(first, <char*><bytes?>state[1], last - first)
    if state[3]:
        vars(it).update(state[3])
    return state[2]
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
    head += [f"    {text}" for text in _fields(context, owner)]
    lines = [(text, f"{owner.module.path}:{owner.node.lineno}") for text in head]
    for method in owner.methods.values():
        lines += [(f"    {t}", place) for t, place in Body(context, method).translated(noexcept)]
    return lines


def _fields(context: Context, owner: Class) -> list[str]:
    """Declarations, and pickling: C values go as one run of bytes, which is quick to compile."""
    values = [n for n, kind in owner.fields.items() if is_value(kind) or isinstance(kind, Array)]
    objects = [name for name in owner.fields if name not in values]
    layout = zlib.crc32(repr([(n, owner.fields[n]) for n in values] + objects).encode())
    declared = {name: f"cdef {context.c_type(kind)} {name}_" for name, kind in owner.fields.items()}
    members = "".join(f"self.{name}_, " for name in objects)
    return [
        "cdef char first",
        *(declared[name] for name in values),
        "cdef char last",
        *(declared[name] for name in objects),
        "def __reduce__(self):",
        f"    return pack(self, {layout}, &self.first, &self.last, ({members}None,))",
        "def __setstate__(self, state):",
        f"    {members}_, = unpack(self, {layout}, &self.first, &self.last, state)",
    ]
