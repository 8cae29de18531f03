"""A PTX module as C++: its variables and functions. Shared memory and barriers are left out."""

import re

from tests.support.emulator.instructions import bits, identifier, raw_type, statement

_IGNORED = re.compile(
    r"//.*|^\s*\.(version|target|address_size|maxntid|minnctapersm|maxnreg|pragma)\b.*", re.M
)
_HEADER = re.compile(
    r"(?:\.visible |\.weak )?\.(?P<sort>func|entry) ?(?:\((?P<result>[^)]*)\))? ?"
    r"(?P<name>[\w$]+) ?(?:\((?P<parameters>[^)]*)\))? ?(?P<end>[;{])"
)
_VARIABLE = re.compile(
    r"(?:\.visible |\.weak )?\.(?P<space>global|const|local|param) (?:\.align (?P<align>\d+) )?"
    r"\.(?P<kind>\w+) (?P<name>[\w$]+)(?:\[(?P<count>\d+)\])?(?: = \{?(?P<values>[^;}]*)\}?)? ?;"
)
_REGISTERS = re.compile(r"\.reg ?\.(?P<kind>\w+) (?P<names>[^;]*);")
_LABEL = re.compile(r"(?P<name>[\w$]+):")
_BRACE = re.compile(r"[{}]")
_INSTRUCTION = re.compile(r"(?P<text>[^;]+?) ?;")


def translate(ptx):
    """C++ that exports `thread_of_NAME` for each kernel. It follows thread.h and ptx.h."""
    return Translation(ptx).source()


class Translation:
    def __init__(self, ptx):
        self.text = " ".join(_IGNORED.sub("", ptx).split())
        self.tables = []
        self.kernels = {}  # the number of parameters, by name

    def source(self):
        readers = (
            (_HEADER, self.header),
            (_VARIABLE, self._variable),
            (_REGISTERS, self._registers),
            (_LABEL, self.label),
            (_BRACE, lambda found: found[0]),
            (_INSTRUCTION, self.instruction),
        )
        lines = []
        position = 0
        while position < len(self.text):
            for pattern, read in readers:
                if found := pattern.match(self.text, position):
                    lines.append(read(found))
                    break
            else:
                raise ValueError(f"not PTX: {self.text[position : position + 80]}")
            position = found.end() + self.text.startswith(" ", found.end())
        return "\n".join([*lines, self._table_check(), *self._entries()])

    def header(self, found):
        declared = f"{found['result'] or ''}, {found['parameters'] or ''}".split(",")
        names = [re.sub(r"\[.*", "", text.split()[-1]) for text in declared if text.strip()]
        if found["sort"] == "entry":
            self.kernels[found["name"]] = len(names)
        parameters = ", ".join(f"u8* {identifier(name)}" for name in names)
        opening = "{ u8 carry;" if found["end"] == "{" else ";"
        return f"OUT_OF_LINE void {identifier(found['name'])}({parameters}){opening}"

    def label(self, found):
        return f"{identifier(found['name'])}:;"

    def instruction(self, found):
        return statement(found["text"])

    def _variable(self, found):
        name = identifier(found["name"])
        array = f"{raw_type(found['kind'])} {name}[{found['count'] or 1}]"
        array = f"alignas({found['align'] or 8}) {array}"
        if found["space"] == "param":
            return f"{array};"
        if found["space"] == "local":
            return f"{array}; spoil((u8*){name}, sizeof {name});"
        self.tables.append(name)
        values = [value.strip() for value in (found["values"] or "0").split(",")]
        cast = raw_type(found["kind"])
        return f"{array} = {{{', '.join(f'({cast}){bits(value)}' for value in values)}}};"

    def _registers(self, found):
        """`%r<3>` declares %r0, %r1 and %r2."""
        names = []
        for declared in found["names"].split(","):
            stem, _, count = declared.strip().rstrip(">").partition("<")
            names += [f"{stem}{number}" for number in range(int(count))] if count else [stem]
        return f"{raw_type(found['kind'])} {', '.join(map(identifier, names))};"

    def _table_check(self):
        tests = "".join(
            f"within({{(u64){name}, (u64){name} + sizeof {name}}}, address, size) || "
            for name in self.tables
        )
        return f"static bool in_a_table(u64 address, u64 size) {{ return {tests}false; }}"

    def _entries(self):
        for name, n_parameters in self.kernels.items():
            arguments = ", ".join(f"(u8*)arguments[{i}]" for i in range(n_parameters))
            yield (
                f"EXPORTED void thread_of_{name}(emulator::Thread* thread, void** arguments) "
                f"{{ current = thread; {identifier(name)}({arguments}); }}"
            )
