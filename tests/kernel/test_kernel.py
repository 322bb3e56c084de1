"""The kernel against CasADi's own evaluation."""

from itertools import product

import casadi as ca
import numpy as np
import pytest

from ocp.kernel import machine_code
from ocp.kernel.formula import Formula
from ocp.kernel.graph import NotCompilable
from ocp.kernel.kernel import Kernel
from ocp.kernel.operations import OPERATIONS
from ocp.kernel.places import in_blocks, shared
from ocp.model.calls import Call
from ocp.model.recurrence import Recurrence, backwards, forwards

VALUES = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1, -1, 0.3, -0.7, 2.5, -3.5, 1e-310, 1e300]
BINARY = "ADD SUB MUL DIV LT LE EQ NE AND OR IF_ELSE_ZERO FMIN FMAX COPYSIGN POW CONSTPOW ATAN2 HYPOT FMOD REMAINDER"
NAMES = {getattr(ca, name): name[3:] for name in dir(ca) if name.startswith("OP_")}


def whole(function):
    """As a formula without regions."""
    arguments = [shared(function.numel_in(index), 1) for index in range(function.n_in())]
    return Formula(function, arguments, [shared(function.numel_out(index), 1) for index in range(function.n_out())])


def kernel_of(formula):
    return Kernel(formula, formula.arguments, formula.results)


def by_casadi(formula):
    return Recurrence(formula, formula.arguments, formula.results, evaluations=0)


@pytest.mark.parametrize("operation", sorted(OPERATIONS.keys() & NAMES.keys()), ids=NAMES.get)
def test_each_operation_gives_what_casadi_does(operation):
    x, y = ca.SX.sym("x"), ca.SX.sym("y")
    other = ca.SX(2.5) if operation == ca.OP_CONSTPOW else y
    result = ca.SX.binary(operation, x, other) if NAMES[operation] in BINARY.split() else ca.SX.unary(operation, x)
    day = ca.Function("day", [x, y], [result])
    assert operation in map(day.instruction_id, range(day.n_instructions()))
    xs, ys = np.array(list(product(VALUES, VALUES))).T
    kernel, expected = kernel_of(whole(day)), Call(day).each(xs, ys)
    np.testing.assert_allclose(kernel(xs[:, None], ys[:, None, None])[0], expected, rtol=1e-15, atol=0)
    one_by_one = [kernel(np.array([x]), np.array([[y]]))[0] for x, y in zip(xs, ys)]
    np.testing.assert_allclose(one_by_one, expected, rtol=1e-15, atol=0)


def long_day(size=40):
    """Long enough for several pieces, with results that are an argument, a constant and empty."""
    state, row, unused = ca.MX.sym("x", size), ca.MX.sym("u", 3), ca.MX.sym("c", 0)
    mixing = np.random.default_rng(0).uniform(size=(size, size)) / size
    after = ca.fmin(mixing @ state + row[0] * state / (1 + row[1] ** 2), 2 + row[2])
    results = [after, ca.vertcat(ca.sumsqr(after), state[0], 7), ca.MX(0, 1)]
    return whole(ca.Function("day", [state, row, unused], results))


@pytest.mark.parametrize("copies", [1, 7, 8, 9, 21])
def test_copies_that_do_not_fill_a_vector_and_one_that_is_nan_leave_the_others_alone(copies, monkeypatch):
    monkeypatch.setattr("ocp.kernel.kernel._WORTH_A_THREAD", 1)
    random, day = np.random.default_rng(copies), long_day()
    first = random.uniform(size=(copies, 40))
    first[-1, 0] = np.nan
    daily = random.uniform(size=(copies, 12, 3)), np.empty((12, 0))
    found = []
    for cores in "13":
        monkeypatch.setenv("OCP_THREADS", cores)
        found.append(kernel_of(day)(first, *daily, all_states=True))
    for one, other, expected in zip(*found, by_casadi(day)(first, *daily, all_states=True)):
        np.testing.assert_array_equal(one, other)
        np.testing.assert_allclose(one, expected, rtol=1e-13)
    np.testing.assert_array_equal(kernel_of(day)(first, *daily)[0], found[0][0][:, -1])
    np.testing.assert_array_equal(kernel_of(day)(first[0], daily[0][0], daily[1])[0], found[0][0][0, -1])


def test_copies_are_broadcast_from_any_view_and_left_unchanged():
    random = np.random.default_rng(0)
    first, rows, nothing = random.uniform(size=(40, 5)).T, random.integers(3, size=(3, 9, 2)).T, np.empty((9, 0))
    before = first.copy()
    found = kernel_of(long_day())(first[:, None], rows, nothing)[0]
    np.testing.assert_array_equal(first, before)
    np.testing.assert_allclose(found, by_casadi(long_day())(first[:, None], rows, nothing)[0], rtol=1e-13)


@pytest.mark.parametrize("width", [1, 2, 4])
def test_an_array_of_another_width_is_refused(width):
    with pytest.raises(ValueError):
        kernel_of(long_day())(np.ones((2, 40)), np.ones((9, width)), np.empty((9, 0)))


def regional(regions, expression):
    """A formula of a table of 3 numbers by regions, and of 2 that they share."""
    state, row = ca.MX.sym("x", 3 * regions), ca.MX.sym("u", 2)
    after = ca.densify(ca.vec(expression(ca.reshape(state, 3, regions), row)))
    places = in_blocks(3 * regions, regions, 3)
    return Formula(ca.Function("day", [state, row], [after]), [places, shared(2, regions)], [places])


def numbers(*shape):
    return ca.DM(np.random.default_rng(1).uniform(size=shape))


def ring(table):
    """Each region but the first hears of the one before it, and the last of all."""
    count = table.size2()
    return ca.sparsify(numbers(count, count) * (np.eye(count, k=1) + (np.arange(count) == count - 1)))


def with_a_row_set(table, row):
    changed = ca.MX(table)
    changed[1, :] = row[0] * table[0, :]
    return changed


WITHIN = {
    "own constants": lambda x, u: numbers(*x.shape) * x * u[0] + u[1],
    "contacts": lambda x, u: numbers(3, 3) @ ca.sin(x),
    "varying contacts": lambda x, u: (u[0] * numbers(3, 3)) @ x,
    "transposed": lambda x, u: (x.T @ numbers(3, 3)).T,
    "shares": lambda x, u: x @ ca.diag(1 / ca.sum1(x)),
    "repeated": lambda x, u: x * ca.repmat(u[0] * numbers(3, 1), 1, x.size2()),
    "set": with_a_row_set,
    "sparse": lambda x, u: ca.vertcat(x[2, :], ca.MX(1, x.size2()), x[0, :] ** 2),
}
BETWEEN = {
    "dense trips": lambda x, u: x @ numbers(x.size2(), x.size2()) / x.size2(),
    "there and back": lambda x, u: ca.tanh(x @ ring(x)) @ ring(x).T + u[0] * x,
    "from the left": lambda x, u: (ring(x) @ x.T).T,
    "national sum": lambda x, u: x / ca.sum1(ca.vec(x)),
    "national groups": lambda x, u: x / ca.repmat(ca.sum2(x), 1, x.size2()),
    "dot": lambda x, u: x / ca.dot(x, x),
    "one region's": lambda x, u: x * x[0, 1],
    "reversed": lambda x, u: x[:, ::-1] * x,
    "highest": lambda x, u: x / ca.mmax(x),
    "varying trips": lambda x, u: x @ (u[0] * numbers(x.size2(), x.size2())),
    "one region unlike the rest": lambda x, u: ca.horzcat(x[:, 0] ** 2, ca.sin(x[:, 1:])),
}


@pytest.mark.parametrize("regions", [2, 3, 8, 13])
@pytest.mark.parametrize("name", [*WITHIN, *BETWEEN])
def test_regions_forwards_backwards_and_by_tangents(name, regions):
    field, random = regional(regions, (WITHIN | BETWEEN)[name]), np.random.default_rng(regions)
    of_state, of_row = field.arguments

    def day(state, row):
        return [state + 0.1 * field(state + 0.05 * field(state, row)[0], row)[0]]

    def adjoint(costate, state, row):
        return backwards(day(state, row), [state, row], [costate])

    def tangent(change, state, row, of_row):
        return forwards(day(state, row), [state, row], [change, of_row])

    first = random.uniform(0.5, 1, (2, 3 * regions))
    states, rows = random.uniform(0.5, 1, (4, 3 * regions)), random.uniform(size=(2, 4, 2))
    for each, arguments, results, daily in (
        (day, [of_state, of_row], [of_state], [rows]),
        (adjoint, [of_state, of_state, of_row], [of_state, of_row], [states[::-1], rows]),
        (tangent, [of_state, of_state, of_row, of_row], [of_state], [states, rows, rows[::-1]]),
    ):
        expected = Recurrence(each, arguments, results, evaluations=0)(first, *daily)
        for one, other in zip(Kernel(each, arguments, results)(first, *daily), expected):
            np.testing.assert_allclose(one, other, rtol=1e-11, atol=1e-13)
    assert kernel_of(field).has_independent_regions == (name in WITHIN)


def test_nan_in_one_region_reaches_only_those_that_hear_of_it():
    field = regional(13, lambda x, u: x + x @ ring(x))
    first = np.ones((13, 3))
    first[4, 0] = np.nan
    (found,) = kernel_of(field)(first.ravel(), np.ones((1, 2)))
    assert np.argwhere(np.isnan(found.reshape(13, 3))).tolist() == [[4, 0], [5, 0], [12, 0]]


def test_an_adjoint_on_reversed_days_gives_the_slopes_of_finite_differences():
    state, rate = ca.MX.sym("x", 2), ca.MX.sym("u")
    field = whole(ca.Function("field", [state, rate], [rate * state[0] * state[1] * ca.DM([-1, 1])]))
    of_state, of_rate = field.arguments

    def day(state, rate):
        return [state + field(state + 0.5 * field(state, rate)[0], rate)[0]]

    def back(costate, state, rate):
        return backwards(day(state, rate), [state, rate], [costate])

    forward, backward = (
        Kernel(day, field.arguments, [of_state]),
        Kernel(back, [of_state, *field.arguments], [of_state, of_rate]),
    )
    first, rates = np.array([0.9, 0.1]), np.random.default_rng(0).uniform(size=(10, 1))
    states = forward(first, rates, all_states=True)[0]
    found = backward(np.array([0, 1]), states[-2::-1], rates[::-1])[1][::-1, 0]
    nudges = 1e-6 * np.eye(10)[:, :, None]
    expected = (forward(first, rates + nudges)[0] - forward(first, rates - nudges)[0])[:, 1] / 2e-6
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_what_only_casadi_can_evaluate_is_refused(monkeypatch):
    monkeypatch.setattr("ocp.kernel.folding._MOST_OPERATIONS", 1000)
    x = ca.MX.sym("x")
    table = ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 4])
    for result in (ca.erfinv(x), table(x), ca.sum1(ca.sin(x * ca.DM(range(1000))))):
        with pytest.raises(NotCompilable):
            kernel_of(whole(ca.Function("day", [x, ca.MX.sym("u")], [result])))


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")
    return tmp_path / "cache" / "kernel"


def scaled_afresh(factor):
    machine_code._recent.cache_clear()
    x = ca.MX.sym("x")
    day = whole(ca.Function("day", [x, ca.MX.sym("u")], [factor * x + 0.5]))
    return kernel_of(day)(np.array([2.0]), np.zeros((1, 1)))[0].item()


def test_code_is_kept_for_other_constants_and_compiled_again_if_it_is_damaged(cache_folder, monkeypatch):
    assert scaled_afresh(3) == 6.5
    files = {file: file.read_bytes() for file in cache_folder.iterdir()}
    with monkeypatch.context() as patch:
        patch.setattr("llvmlite.binding.TargetMachine.emit_object", None)
        assert scaled_afresh(4) == 8.5
    for file, content in files.items():
        file.write_bytes(content[:-100])
    assert scaled_afresh(5) == 10.5
    assert all(len(file.read_bytes()) in (len(content), len(content) - 100) for file, content in files.items())
    assert any(file.read_bytes() == content for file, content in files.items())


def test_the_cache_stays_small_and_is_not_needed(cache_folder, monkeypatch):
    cache_folder.parent.write_text("A file is in the way.")
    assert scaled_afresh(3) == 6.5
    cache_folder.parent.unlink()
    cache_folder.mkdir(parents=True)
    for number in range(10):
        (cache_folder / f"{number}.code").touch()
    monkeypatch.setattr(machine_code, "_MOST_FILES", 10)
    assert scaled_afresh(3) == 6.5
    assert len(list(cache_folder.iterdir())) == 6
