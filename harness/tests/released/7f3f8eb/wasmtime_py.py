#!/usr/bin/env python3
"""An adapter for wasmtime's Python package. It speaks the protocol of docs/protocol.md.

    pip install wasmtime
    tailcheck test-adapter 'python3 wasmtime_py.py'
    tailcheck gate -e 'exec:python3 wasmtime_py.py'

It passes numbers only, and tailcheck bridges the rest.
"""

import math
import struct
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import wasmtime

Number = int | float

# The engine's codes for a trap, by the protocol's kinds. Any other trap is passed on in the engine's words.
TRAP_KINDS = {
    "UNREACHABLE": "unreachable",
    "INDIRECT_CALL_TO_NULL": "uninitialized-element",
    "BAD_SIGNATURE": "indirect-call-type-mismatch",
    "TABLE_OUT_OF_BOUNDS": "undefined-element,out-of-bounds-table-access",
}

# How `struct` spells each type: by its name in a value, and by its letter in a host function's name.
FORMATS = {"i32": "<i", "i64": "<q", "f32": "<f", "f64": "<d"}
LETTERS = {"i": "i32", "I": "i64", "f": "f32", "F": "f64"}


class HostTrap(Exception):
    """A `trap` function of the host was called."""


def from_bits(ty: str, bits: int) -> Number:
    number: Number = struct.unpack_from(FORMATS[ty], bits.to_bytes(8, "little"))[0]
    return number


def to_bits(ty: str, number: Number) -> int:
    return int.from_bytes(struct.pack(FORMATS[ty], number), "little")


def absorb(total: int, bits: int) -> int:
    product = (total ^ bits) * 0x9E3779B97F4A7C15 % 2**64
    return ((product << 31 | product >> 33) + 1) % 2**64


def host_function(name: str) -> Callable[..., Any]:
    family, params, results = (name + "__").split("_")[:3]

    def run(*args: Number) -> Any:
        if family == "trap":
            raise HostTrap
        total, values = 0, []
        for letter, arg in zip(params, args, strict=True):
            total = absorb(total, 0 if math.isnan(arg) else to_bits(LETTERS[letter], arg))
        for letter in results:
            total = absorb(total, 0)
            values.append(from_bits(LETTERS[letter], total) if letter in "iI" else float(total % 2**16))
        return values if len(values) > 1 else values[0] if values else None

    return run


class Case:
    """Everything that one case has made."""

    def __init__(self, engine: wasmtime.Engine) -> None:
        self.engine = engine
        self.store = wasmtime.Store(engine)
        self.modules: dict[str, wasmtime.Module] = {}
        self.instances: dict[str, Any] = {}
        self.registered: dict[str, Any] = {}

    def perform(self, verb: str, target: str, operand: str, *args: str) -> str:
        if verb == "instantiate":
            return self.instantiate(target, self.modules[operand]) if operand in self.modules else "not-run"
        data = bytes.fromhex(operand[1:])
        if verb in ("module", "define"):
            try:
                # Module would read bytes that do not start as a binary does as text.
                wasmtime.Module.validate(self.engine, data)
                self.modules[target] = wasmtime.Module(self.engine, data)
            except wasmtime.WasmtimeError as error:
                return f"rejected {last_line(error)}"
            return self.instantiate(target, self.modules[target]) if verb == "module" else "ok"
        if verb == "register":
            self.registered[data.decode()] = self.instances.get(target, {})
        if target not in self.instances:
            return "not-run"
        return "ok" if verb == "register" else self.use(self.instances[target][data.decode()], args)

    def instantiate(self, target: str, module: wasmtime.Module) -> str:
        imports = []
        for wanted in module.imports:
            name, ty = wanted.name or "", wanted.type
            if wanted.module not in self.registered and isinstance(ty, wasmtime.FuncType):
                if name.startswith("call"):
                    # The package would turn an exception that passes through the host into a trap.
                    return "unsupported a host function that calls back"
                imports.append(wasmtime.Func(self.store, ty, host_function(name)))
            elif name in self.registered[wanted.module]:
                imports.append(self.registered[wanted.module][name])
            else:
                return "unlinkable unknown import"
        self.instances[target] = dict(wasmtime.Instance(self.store, module, imports).exports(self.store))
        return "ok"

    def use(self, export: Any, args: tuple[str, ...]) -> str:
        if isinstance(export, wasmtime.Global):
            values = [export.value(self.store)]
            types = [export.type(self.store).content]
        else:
            returned = export(self.store, *(from_bits(arg[:3], int(arg[4:], 16)) for arg in args))
            types = export.type(self.store).results
            values = [returned] if len(types) == 1 else returned or []
        results = (f"{ty}:{to_bits(str(ty), value):x}" for ty, value in zip(types, values, strict=True))
        return " ".join(["ok", *results])

    def answer(self, request: list[str]) -> str:
        try:
            return self.perform(*request)
        except HostTrap:
            return "trap:host-trap host trap"
        except wasmtime.Trap as trap:
            code = trap.trap_code.name if trap.trap_code else ""
            if code == "STACK_OVERFLOW":
                return "exhausted"
            return f"trap:{TRAP_KINDS.get(code, '')} {last_line(trap)}"
        except wasmtime.WasmtimeError as error:
            return f"trap {last_line(error)}"


def last_line(error: Exception) -> str:
    """The cause of an error, which follows its backtrace."""
    return str(error).strip().rpartition("\n")[2].strip()


def main() -> None:
    engine = wasmtime.Engine()
    case = Case(engine)
    for line in sys.stdin:
        request = line.split()
        if request[0] == "tailcheck":
            reply = f"ready 1 wasmtime-py {version('wasmtime')}"
        elif request[0] == "end":
            case.store.close()
            case, reply = Case(engine), "done"
        else:
            reply = case.answer(request)
        print("@tailcheck", reply, flush=True)


if __name__ == "__main__":
    main()
