"""One PTX instruction as a C++ statement, after NVIDIA's "Parallel Thread Execution ISA".

Approximate instructions are computed exactly, and float32 subnormals are not flushed. An
instruction that is not listed raises NotImplementedError.
"""

import re
from dataclasses import dataclass

_TYPE = re.compile(r"[busf](8|16|32|64)|pred")
_SPECIAL_REGISTERS = {
    "%tid.x": "current->thread.x",
    "%ctaid.x": "current->block.x",
    "%ntid.x": "current->block_size.x",
    "%nctaid.x": "current->grid_size.x",
}
_SPACES = {"global": "GLOBAL", "const": "GLOBAL", "local": "LOCAL"}
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}

# {0}, {1}, ... are the sources, {f} is the C library's suffix for the type, and {bits} its width.
_ON_FLOATS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "fma": "__builtin_fma{f}({0}, {1}, {2})",
    "neg": "-{0}",
    "abs": "__builtin_fabs{f}({0})",
    "min": "__builtin_fmin{f}({0}, {1})",
    "max": "__builtin_fmax{f}({0}, {1})",
    "copysign": "__builtin_copysign{f}({1}, {0})",
    "rcp": "1 / {0}",
    "sqrt": "__builtin_sqrt{f}({0})",
    "rsqrt": "1 / __builtin_sqrt{f}({0})",
    "ex2": "__builtin_exp2{f}({0})",
    "lg2": "__builtin_log2{f}({0})",
}
_ON_INTEGERS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "div": "{1} ? {0} / {1} : -1",
    "rem": "{1} ? {0} % {1} : -1",
    "neg": "-{0}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "min": "{0} < {1} ? {0} : {1}",
    "max": "{0} > {1} ? {0} : {1}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
    "shl": "(u32){1} < {bits} ? {0} << (u32){1} : 0",
    "shr": "(u32){1} < {bits} ? {0} >> (u32){1} : {0} >> ({bits} - 1) >> 1",
    "clz": "{0} ? __builtin_clzll({0}) - (64 - {bits}) : {bits}",
    "popc": "__builtin_popcountll({0})",
    "bfe": "extract_bits({0}, {1}, {2}, {signed})",
    "bfi": "insert_bits({0}, {1}, {2}, {3})",
    "prmt": "permute_bytes({0}, {1}, {2})",
}
_ON_PREDICATES = {"and": "{0} & {1}", "or": "{0} | {1}", "xor": "{0} ^ {1}", "not": "!{0}"}
# A comparison that ends in u also holds if either side is NaN.
_COMPARISONS = {
    "eq": "{0} == {1}",
    "ne": "{0} < {1} || {0} > {1}",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "gt": "{0} > {1}",
    "ge": "{0} >= {1}",
    "equ": "!({0} < {1} || {0} > {1})",
    "neu": "{0} != {1}",
    "ltu": "!({0} >= {1})",
    "leu": "!({0} > {1})",
    "gtu": "!({0} <= {1})",
    "geu": "!({0} < {1})",
    "num": "{0} == {0} && {1} == {1}",
    "nan": "{0} != {0} || {1} != {1}",
}


def identifier(name):
    """A PTX name as a C++ one, clear of keywords and of the names in ptx.h."""
    return _SPECIAL_REGISTERS.get(name) or "p_" + name.replace("%", "reg_").replace("$", "_")


def width(kind):
    return 8 if kind == "pred" else int(kind[1:])


def raw_type(kind):
    """The unsigned type that holds its bits."""
    return f"u{width(kind)}"


def bits(operand):
    """A register, a number, or the address of a variable."""
    if re.fullmatch(r"0[dDfF][0-9a-fA-F]+", operand):
        return f"0x{operand[2:]}ull"
    if re.match(r"-?\d", operand):
        return f"{int(operand.rstrip('U'), 0) % 2**64}ull"
    return f"(u64){identifier(operand)}"


def _value(operand, kind):
    if kind == "pred":  # a true constant is written -1
        return f"({bits(operand)} != 0)"
    if kind[0] == "f":
        return f"BITS_AS({kind}, ({raw_type(kind)}){bits(operand)})"
    return f"(({kind if kind[0] == 's' else raw_type(kind)}){bits(operand)})"


def _assign(register, kind, expression):
    if kind[0] == "f":
        return f"{identifier(register)} = BITS_AS({raw_type(kind)}, ({kind})({expression}));"
    cast = kind if kind[0] == "s" else raw_type(kind)
    return f"{identifier(register)} = ({cast})({expression});"


def _elements(operand):
    """The registers of a vector such as {a, b}, or the one register."""
    return [name.strip() for name in operand.strip("{}").split(",")]


@dataclass(frozen=True)
class Instruction:
    name: str
    modifiers: list[str]
    kinds: list[str]  # the types that it names, the result's first
    operands: list[str]

    @classmethod
    def parse(cls, text):
        opcode, _, rest = text.partition(" ")
        name, *suffixes = opcode.split(".")
        return cls(
            name,
            [suffix for suffix in suffixes if not _TYPE.fullmatch(suffix)],
            [suffix for suffix in suffixes if _TYPE.fullmatch(suffix)],
            re.findall(r"\{.*?\}|\(.*?\)|\[.*?\]|[^,\s]+", rest),
        )

    @property
    def kind(self):
        return self.kinds[-1]

    @property
    def sources(self):
        return [_value(operand, self.kind) for operand in self.operands[1:]]

    def result(self, expression):
        return _assign(self.operands[0], self.kinds[0], expression)

    def memory(self, operand, count=1):
        """A pointer to `count` values at an address such as [base+8]."""
        base, _, offset = operand.strip("[]").partition("+")
        address = f"{bits(base)} + {offset or 0}"
        if "param" not in self.modifiers:
            space = next((_SPACES[m] for m in self.modifiers if m in _SPACES), "GENERIC")
            address = f"checked({address}, {count * width(self.kind) // 8}, {space})"
        pointee = self.kind if self.kind[0] == "s" else raw_type(self.kind)
        return f"{pointee}* at = ({pointee}*)({address});"


def _load(op):
    registers = _elements(op.operands[0])
    copies = "".join(f"{identifier(name)} = at[{i}];" for i, name in enumerate(registers))
    return op.memory(op.operands[1], len(registers)) + copies


def _store(op):
    values = _elements(op.operands[1])
    copies = "".join(f"at[{i}] = {bits(value)};" for i, value in enumerate(values))
    return op.memory(op.operands[0], len(values)) + copies


def _atomic(op):
    if "add" not in op.modifiers or op.kind[0] == "f":
        raise NotImplementedError
    *result, address, amount = op.operands
    before = "".join(f"{identifier(name)} = before;" for name in result)
    return f"take_turn(); {op.memory(address)} auto before = *at; *at += {bits(amount)}; {before}"


def _move(op):
    """It also packs a vector into a register, or unpacks one. All spaces share one address."""
    targets, sources = map(_elements, op.operands)
    each = width(op.kind) // len(sources)
    whole = " | ".join(f"(u64)(u{each}){bits(s)} << {i * each}" for i, s in enumerate(sources))
    if op.kind == "pred":
        whole = f"({whole}) != 0"
    each = width(op.kind) // len(targets)
    parts = (f"{identifier(t)} = whole >> {i * each};" for i, t in enumerate(targets) if t != "_")
    return f"u64 whole = {whole};" + "".join(parts)


def _select(op):
    target, if_true, if_false, condition = op.operands
    return f"{identifier(target)} = {bits(condition)} ? {bits(if_true)} : {bits(if_false)};"


def _compare(op):
    if len(op.operands) != 3 or "|" in op.operands[0]:
        raise NotImplementedError
    return _assign(op.operands[0], "pred", _COMPARISONS[op.modifiers[0]].format(*op.sources))


def _convert(op):
    target = op.kinds[0]
    (value,) = op.sources
    if {"rz", "rm", "rp"} & set(op.modifiers):
        raise NotImplementedError
    for modifier in set(op.modifiers) & set(_ROUNDINGS):
        value = f"__builtin_{_ROUNDINGS[modifier]}({value})"
    if op.kind[0] == "f" and target[0] != "f":
        value = f"saturated<{target}>({value}, {int(64 in map(width, op.kinds))})"
    elif "sat" in op.modifiers:
        value = f"__builtin_fmin(__builtin_fmax({value}, 0), 1)"
    return op.result(value)


def _integer_arithmetic(op):
    """Sums and products, in twice the width, which holds a product's high half and the carry."""
    n = width(op.kind)
    wide = f"{op.kind[0]}{2 * n}"
    first, second, *_ = op.sources
    if op.name in ("mul", "mad", "madc"):
        product = f"({wide}){first} * {second}"
        if "wide" in op.modifiers:
            addend = "".join(f" + {_value(operand, wide)}" for operand in op.operands[3:])
            return _assign(op.operands[0], wide, product + addend)
        first = f"({product} >> {n if 'hi' in op.modifiers else 0})"
        second = op.sources[2] if op.name != "mul" else "0"
    sign = "-" if op.name.startswith("sub") else "+"
    total = f"(u{2 * n})(u{n}){first} {sign} (u{n}){second}"
    if op.name.endswith("c"):
        total += f" {sign} carry"
    carry = f"carry = total >> {n} & 1;" if "cc" in op.modifiers else ""
    return f"u{2 * n} total = {total}; {op.result('total')} {carry}"


def _funnel_shift(op):
    low, high, amount = op.sources
    amount = f"({amount} & 31)" if "wrap" in op.modifiers else f"({amount} < 32 ? {amount} : 32)"
    both = f"((u64){high} << 32 | {low})"
    return op.result(f"{both} << {amount} >> 32" if "l" in op.modifiers else f"{both} >> {amount}")


def _call(op):
    """Every parameter, and the result, is a small array that the caller owns."""
    (function,) = (operand for operand in op.operands if operand[0] != "(")
    names = re.findall(r"\w+", " ".join(o for o in op.operands if o[0] == "("))
    return f"{identifier(function)}({', '.join(f'(u8*){identifier(n)}' for n in names)});"


def _by_formula(op):
    if op.kind[0] == "f":
        if {"rz", "rm", "rp", "sat"} & set(op.modifiers):
            raise NotImplementedError
        formulas = _ON_FLOATS
    elif op.name in ("mul", "mad", "madc", "addc", "subc") or "cc" in op.modifiers:
        return _integer_arithmetic(op)
    else:
        formulas = _ON_PREDICATES if op.kind == "pred" else _ON_INTEGERS
    suffix = "f" if op.kind == "f32" else ""
    signed = int(op.kind[0] == "s")
    formula = formulas[op.name]
    return op.result(formula.format(*op.sources, f=suffix, bits=width(op.kind), signed=signed))


_TRANSLATORS = {
    "ld": _load,
    "st": _store,
    "atom": _atomic,
    "red": _atomic,
    "mov": _move,
    "cvta": _move,
    "selp": _select,
    "setp": _compare,
    "cvt": _convert,
    "shf": _funnel_shift,
    "call": _call,
    "bra": lambda op: f"goto {identifier(op.operands[0])};",
    "bar": lambda op: ";",  # the kernels meet there only for speed
    "ret": lambda op: "return;",
    "trap": lambda op: "n_faults++; return;",
}


def statement(text):
    """`text` is an instruction on one line, perhaps guarded by a predicate, with no semicolon."""
    negated, predicate, body = re.fullmatch(r"(?:@(!?)(\S+) )?(.*)", text).groups()
    op = Instruction.parse(body)
    try:
        translated = _TRANSLATORS.get(op.name, _by_formula)(op)
    except (KeyError, IndexError, NotImplementedError):
        raise NotImplementedError(f"add `{text}` to {__file__}") from None
    guard = f"if ({negated}{identifier(predicate)}) " if predicate else ""
    return f"{guard}{{ {translated} }}"
