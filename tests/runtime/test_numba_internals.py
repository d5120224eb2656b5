"""What we use of Numba beyond its documented interface. The cache, references and vectors have tests of their own."""

import gc
import itertools
import logging
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from rlhh_jax.runtime import clock, jit
from rlhh_jax.runtime.kernel_methods import with_kernel_methods


@with_kernel_methods
class Square(NamedTuple):
    side: float

    def area_times(self, factor):
        return factor * self.side**2


@with_kernel_methods
class Strip(NamedTuple):
    widths: np.ndarray

    def area_times(self, factor):
        return factor * self.widths[0]


def test_one_kernel_calls_the_method_of_each_class_and_other_tuples_keep_their_fields():
    class Plain(NamedTuple):
        area_times: float

    double = numba.njit(lambda shape: shape.area_times(2.0))
    assert (double(Square(3.0)), double(Strip(np.array([5.0])))) == (18, 10)
    assert numba.njit(lambda plain: plain.area_times)(Plain(7.0)) == 7


def test_a_name_that_numba_would_confuse_is_refused():
    class Circle(NamedTuple):
        def area_times(self):
            return 0.0

    with pytest.raises(TypeError, match=r"Circle\.area_times clashes"):
        with_kernel_methods(Circle)


def first_of(values):
    return values[0]


def test_a_borrowing_kernel_counts_no_references(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with pytest.raises(Exception, match="NRT"):
        jit.borrowing_kernel(lambda: np.ones(3)[0])()
    assert jit.borrowing_kernel(first_of)(np.ones(3)) == 1


@pytest.mark.parametrize("decorator", [jit.inner_kernel, jit.inlined_kernel, jit.summing_kernel])
def test_an_inner_kernel_has_no_wrapper_for_python(decorator):
    inner = decorator(first_of)
    assert numba.njit(lambda values: inner(values))(np.ones(3)) == 1
    (compiled,) = inner.overloads.values()
    assert "cpython" not in compiled.library.get_llvm_str()


def test_the_solvers_clock_stands_still_while_numba_compiles(monkeypatch):
    ticks, before = itertools.count(), clock._compilation.reading
    monkeypatch.setattr(clock._compilation, "reading", before)
    monkeypatch.setattr(clock, "time", type("Ticking", (), {"perf_counter": ticks.__next__}))
    add = numba.njit(lambda number: number + 1)
    add(1)
    after = clock._compilation.reading
    add(2)
    assert before[0] < after[0] and after == clock._compilation.reading


def test_the_first_compilation_is_announced_once(caplog):
    with event.install_listener("numba:compile", jit._CompilationNotice()), caplog.at_level(logging.INFO):
        numba.njit(lambda: 1)()
        num_notices = caplog.text.count("compiling the solver")
        numba.njit(lambda: 2)()
    assert 0 < num_notices == caplog.text.count("compiling the solver")


def plus(count: int, step: int):
    return count + step


def test_an_inner_kernel_is_compiled_once_for_all_integers_and_constants():
    inner = jit.inner_kernel(plus)
    outer = numba.njit(lambda small: inner(small[0], 1) + inner(2**40, np.uint32(2)) + inner(len(small), -3))
    assert outer(np.array([-5], np.int32)) == 2**40 - 4 and len(inner.overloads) == 1


def test_garbage_is_collected_again_after_a_compilation_that_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with pytest.raises(numba.TypingError):
        jit.kernel(first_of)(1.0)
    assert gc.isenabled()
