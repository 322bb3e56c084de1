"""A part of a region's program as LLVM IR: a routine, which is given a list of addresses."""

from collections.abc import Sequence

from ocp.kernel.operations import OPERATIONS, VECTOR, definition
from ocp.kernel.scalars import COMMON, Scalar

_PIECE = 300  # operations in one LLVM function, whose time to compile grows faster than its length
Source = tuple[int, ...]  # what a number is read from, and which of those


def _in_order(scalars: Sequence[Scalar], results: Sequence[int]) -> list[int]:
    """What the results need, depth first, so that a number is soon used and need not be stored."""
    order: dict[int, None] = {}
    waiting = list(reversed(results))
    while waiting:
        operation, *operands = scalars[waiting[-1]]
        for operand in operands if operation >= 0 else ():
            if operand not in order:
                waiting.append(operand)
                break
        else:
            order[waiting.pop()] = None
    return list(order)


class Translation:
    """The routine's addresses are those of its `sources`, of each result, and of `scratch` vectors of its own."""

    def __init__(self, scalars: Sequence[Scalar], results: Sequence[Sequence[int]], lanes: int) -> None:
        self._scalars, self._lanes = scalars, lanes
        self._vector = VECTOR.format(lanes=lanes)
        order = _in_order(scalars, [number for result in results for number in result])
        self.sources: list[Source] = sorted({scalars[number][:2] for number in order if scalars[number][0] < 0})
        self._stores: dict[int, list[tuple[int, int]]] = {}  # the addresses and places of each result
        for address, result in enumerate(results, len(self.sources)):
            for place, number in enumerate(result):
                self._stores.setdefault(number, []).append((address, place))
        self._addresses = len(self.sources) + len(results) + 1
        steps = [number for number in order if scalars[number][0] >= 0 or number in self._stores]
        pieces = [steps[first : first + _PIECE] for first in range(0, len(steps), _PIECE)]
        self._last_piece = {
            operand: index
            for index, piece in enumerate(pieces)
            for number in piece
            if scalars[number][0] >= 0
            for operand in scalars[number][1:]
        }
        self.scratch = 0
        self._in_scratch: dict[int, int] = {}
        self._free: list[int] = []
        bodies = [self._body(index, piece) for index, piece in enumerate(pieces)]
        used = {scalars[number][0] for number in steps}
        self.code = "\n".join([*sorted({definition(operation, lanes) for operation in used}), *self._functions(bodies)])

    def _functions(self, bodies: list[list[str]]) -> list[str]:
        addresses = ", ".join(f"ptr noalias %a{index}" for index in range(self._addresses))
        lines = []
        for index, body in enumerate(bodies):
            lines += [f"define internal void @piece{index}({addresses}) nounwind {{", *body, "ret void", "}"]
        lines.append("define void @routine(ptr %addresses) nounwind {")
        for index in range(self._addresses):
            lines.append(f"%at{index} = getelementptr ptr, ptr %addresses, i64 {index}")
            lines.append(f"%a{index} = load ptr, ptr %at{index}")
        return [*lines, *(f"call void @piece{index}({addresses})" for index in range(len(bodies))), "ret void", "}"]

    def _body(self, index: int, piece: list[int]) -> list[str]:
        """Within a piece a number has a name. Only one that a later piece reads goes through the scratch."""
        lines: list[str] = []
        names: dict[int, str] = {}

        def name_of(number: int) -> str:
            if number not in names:
                names[number] = f"%v{len(names)}"
                lines.append(self._load(number, names[number], index))
            return names[number]

        for number in piece:
            operation, *operands = self._scalars[number]
            stores = self._stores.get(number, [])
            if operation >= 0:
                named = dict(zip("xyz", map(name_of, operands)))
                names[number] = f"%v{len(names)}"
                lines.append(OPERATIONS[operation].format(r=names[number], lanes=self._lanes, **named))
                if self._last_piece.get(number, index) > index:
                    stores = [*stores, (self._addresses - 1, self._new_scratch(number))]
            for address, place in stores:
                name, at = name_of(number), f"%s{len(lines)}"
                lines.append(f"{at} = getelementptr {self._vector}, ptr %a{address}, i64 {place}")
                lines.append(f"store {self._vector} {name}, ptr {at}, align 8")
        return lines

    def _new_scratch(self, number: int) -> int:
        if not self._free:
            self._free.append(self.scratch)
            self.scratch += 1
        self._in_scratch[number] = self._free.pop()
        return self._in_scratch[number]

    def _load(self, number: int, name: str, piece: int) -> str:
        scalar = self._scalars[number]
        kind = scalar[0]
        vector = self._vector
        if kind >= 0:
            address, place = self._addresses - 1, self._in_scratch[number]
            if self._last_piece[number] == piece:
                self._free.append(place)
        else:
            address, place = self.sources.index(scalar[:2]), scalar[2]
        loaded = "<1 x double>" if kind == COMMON else vector
        at = f"{name}.at = getelementptr {loaded}, ptr %a{address}, i64 {place}"
        if loaded == vector:
            return f"{at}\n{name} = load {vector}, ptr {name}.at, align 8"
        spread = f"shufflevector {loaded} {name}.one, {loaded} poison, <{self._lanes} x i32> zeroinitializer"
        return f"{at}\n{name}.one = load {loaded}, ptr {name}.at, align 8\n{name} = {spread}"
