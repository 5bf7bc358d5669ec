"""Compiles the simulator's own Python source to LLVM, so that native code and the fallback are one text.

The subset: annotated functions of `int`, `float`, `bool` and a `State`; a local keeps its first type; `if`,
`while`, `for` over a `range`, and `return`; constants of the module. No model's text ever comes here.
"""

import ast
import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from syndemic.engine.lanes import constant_table
from syndemic.engine.stochastic.state import KINDS, Addresses, Integers, Reals

_REAL, _INT, _BOOL, _POINTER = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.PointerType()
_NARROW = ir.IntType(32)
_TYPES = {"float": _REAL, "int": _INT, "bool": _BOOL, "State": _POINTER, "None": ir.VoidType()}
_ELEMENTS: dict[object, Any] = {Reals: _REAL, Integers: _NARROW, Addresses: _INT}
_FIELDS = {float: _REAL, int: _INT} | dict.fromkeys(_ELEMENTS, _POINTER)
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div"}
_BITWISE = {ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor", ast.LShift: "shl", ast.RShift: "lshr"}
_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_LIBRARY = {"exp": "syndemic_exp", "log": "syndemic_log"}
_LIBRARY |= {"abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64", "floor": "llvm.floor.f64"}


def translate(entry: Callable[..., object]) -> str:
    """A module that exports `entry`, with all that it calls."""
    module = ir.Module()
    _function(module, entry).linkage = ""
    return str(module)


def _function(module: Any, source: Any) -> Any:
    return module.globals.get(source.__name__) or _Writer(module, source).function


class _Writer:
    def __init__(self, module: Any, source: Any) -> None:
        tree: Any = ast.parse(inspect.getsource(source)).body[0]
        kinds = [_TYPES[ast.unparse(each.annotation)] for each in tree.args.args]
        self.module, self.constants = module, source.__globals__
        self.returns = _TYPES[ast.unparse(tree.returns)]
        self.function = ir.Function(module, ir.FunctionType(self.returns, kinds), source.__name__)
        self.function.linkage = "internal"
        self.function.attributes.add("nounwind")
        for mark in tree.decorator_list:
            self.function.attributes.add({"apart": "noinline", "inlined": "alwaysinline"}[mark.id])
        self.entry = ir.IRBuilder(self.function.append_basic_block())
        self.ir = ir.IRBuilder(body := self.function.append_basic_block())
        self.locals: dict[str, tuple[Any, Any]] = {}
        for written, argument in zip(tree.args.args, self.function.args, strict=True):
            if argument.type is _POINTER:
                argument.add_attribute("noalias")
            self.store(ast.Name(written.arg), argument)
        self.block(tree.body)
        if not self.ir.block.is_terminated:
            self.ir.ret_void() if self.returns is _TYPES["None"] else self.ir.unreachable()
        self.entry.branch(body)

    def block(self, statements: list[ast.stmt]) -> None:
        for each in statements:
            self.statement(each)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()):
                pass
            case ast.Expr(call):
                self.value(call)
            case ast.Assign(targets, written):
                value = self.value(written)
                for target in targets:
                    self.store(target, value)
            case ast.AugAssign(changed, op, operand):
                self.store(changed, self.value(ast.BinOp(changed, op, operand)))
            case ast.Return(None):
                self.ir.ret_void()
            case ast.Return(ast.expr() as result):
                self.ir.ret(self.convert(self.value(result), self.returns))
            case ast.If(test, body, otherwise):
                with self.ir.if_else(self.truth(test)) as branches:
                    for branch, statements in zip(branches, (body, otherwise), strict=True):
                        with branch:
                            self.block(statements)
            case ast.While(test, body, []):
                self.loop(lambda: self.truth(test), body)
            case ast.For(ast.Name() as counter, ast.Call(ast.Name("range"), [*first, end]), body, []):
                last = self.value(end)
                self.store(counter, self.value(*first) if first else _INT(0))
                stride = ast.AugAssign(counter, ast.Add(), ast.Constant(1))
                self.loop(lambda: self.compare("<", self.value(counter), last), [*body, stride])
            case _:
                raise NotImplementedError(ast.unparse(node))

    def loop(self, test: Callable[[], Any], body: list[ast.stmt]) -> None:
        top, inside, done = (self.function.append_basic_block() for _ in range(3))
        self.ir.branch(top)
        self.ir.position_at_end(top)
        self.ir.cbranch(test(), inside, done)
        self.ir.position_at_end(inside)
        self.block(body)
        self.ir.branch(top)
        self.ir.position_at_end(done)

    def place(self, node: ast.expr) -> tuple[Any, Any]:
        """An address, and the type of what it holds."""
        match node:
            case ast.Attribute(state, field):
                position = _INT(list(KINDS).index(field))
                return self.ir.gep(self.value(state), [position], source_etype=_INT), _FIELDS[KINDS[field]]
            case ast.Subscript(ast.Name(word), index):  # a constant tuple of floats
                table = constant_table(self.module, word, self.constants[word])
                return self.ir.gep(table, [self.value(index)], source_etype=_REAL), _REAL
            case ast.Subscript(ast.Attribute(_, field) as array, index):
                kind = _ELEMENTS[KINDS[field]]
                return self.ir.gep(self.value(array), [self.value(index)], source_etype=kind), kind
        return self.locals[ast.unparse(node)]

    def store(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name) and target.id not in self.locals:
            address = self.entry.alloca(value.type)
            address.type = _POINTER
            self.locals[target.id] = address, value.type
        address, kind = self.place(target)
        self.ir.store(self.convert(value, kind), address)

    def convert(self, value: Any, kind: Any) -> Any:
        if value.type == kind:
            return value
        if kind != _REAL:
            raise TypeError(f"{self.function.name} gives a {value.type} for a {kind}")
        return (self.ir.uitofp if value.type == _BOOL else self.ir.sitofp)(value, kind)

    def truth(self, node: ast.expr) -> Any:
        match node:
            case ast.BoolOp(op, [first, *rest]):
                others = ast.BoolOp(op, rest) if rest[1:] else rest[0]
                settled = ast.Constant(isinstance(op, ast.Or))
                branches = (settled, others) if settled.value else (others, settled)
                return self.choose(first, branches, self.truth)
        value = self.value(node)
        return value if value.type == _BOOL else self.compare("!=", value, _INT(0))

    def choose(self, test: ast.expr, branches: tuple[ast.expr, ast.expr], write: Callable[..., Any]) -> Any:
        ends = []
        with self.ir.if_else(self.truth(test)) as blocks:
            for block, branch in zip(blocks, branches, strict=True):
                with block:
                    ends.append((write(branch), self.ir.block))
        result = self.ir.phi(ends[0][0].type)
        for end in ends:
            result.add_incoming(*end)
        return result

    def compare(self, sign: str, a: Any, b: Any) -> Any:
        if a.type == b.type == _INT:
            return self.ir.icmp_signed(sign, a, b)
        compare = self.ir.fcmp_unordered if sign == "!=" else self.ir.fcmp_ordered
        return compare(sign, self.convert(a, _REAL), self.convert(b, _REAL))

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(number):
                return {bool: _BOOL, int: _INT, float: _REAL}[type(number)](number)
            case ast.Attribute(ast.Name(word), constant) if word not in self.locals:
                return self.value(ast.Constant(getattr(self.constants[word], constant)))
            case ast.Name(word) if word not in self.locals:
                return self.value(ast.Constant(self.constants[word]))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                address, kind = self.place(node)
                value = self.ir.load(address, typ=kind)
                return self.ir.sext(value, _INT) if kind is _NARROW else value
            case ast.BinOp(left, op, right):
                a, b = self.value(left), self.value(right)
                if a.type == b.type == _INT and not isinstance(op, ast.Div):
                    return getattr(self.ir, (_ARITHMETIC | _BITWISE)[type(op)])(a, b)
                operands = self.convert(a, _REAL), self.convert(b, _REAL)
                return getattr(self.ir, f"f{_ARITHMETIC[type(op)]}")(*operands)
            case ast.UnaryOp(ast.Not(), operand):
                return self.ir.not_(self.truth(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return self.ir.fneg(self.value(operand))
            case ast.Compare(left, [sign], [right]):
                return self.compare(_SIGNS[type(sign)], self.value(left), self.value(right))
            case ast.BoolOp():
                return self.truth(node)
            case ast.IfExp(test, then, otherwise):
                return self.choose(test, (then, otherwise), self.value)
            case ast.Call(ast.Name("carry_out"), [state, program]):
                return self.carry_out(state, program)
            case ast.Call(ast.Name(word), args):
                return self.call(word, [self.value(each) for each in args])
        raise NotImplementedError(ast.unparse(node))

    def carry_out(self, state: ast.expr, program: ast.expr) -> Any:
        work, job = (self.value(ast.Attribute(state, each)) for each in ("w", "job"))
        address, start = (
            self.value(ast.Subscript(ast.Attribute(state, each), program)) for each in ("compiled", "words")
        )
        callee = self.ir.inttoptr(address, ir.FunctionType(_INT, [_POINTER, _POINTER, _INT]).as_pointer())
        return self.ir.call(callee, [work, self.ir.inttoptr(job, _POINTER), start])

    def call(self, word: str, args: list[Any]) -> Any:
        match word, args:
            case "int", [x]:
                return (self.ir.zext if x.type == _BOOL else self.ir.fptosi)(x, _INT)
            case "min" | "max", [a, b]:
                return self.ir.select(self.compare("<" if word == "min" else ">", b, a), b, a)
        if word in _LIBRARY:
            kind, symbol = ir.FunctionType(_REAL, [_REAL] * len(args)), _LIBRARY[word]
            callee = self.module.globals.get(symbol) or ir.Function(self.module, kind, symbol)
        else:
            callee = _function(self.module, self.constants[word])
        return self.ir.call(callee, [self.convert(a, b.type) for a, b in zip(args, callee.args, strict=True)])
