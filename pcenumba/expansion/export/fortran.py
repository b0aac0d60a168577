"""Exporting to Fortran 2008."""

import textwrap
from collections.abc import Iterator

import numpy as np

from pcenumba.expansion.export.program import Program

_HELPERS = {
    "one_minus_exp": """
  pure real(dp) function one_minus_exp(t)
    real(dp), intent(in) :: t

    one_minus_exp = 1 - exp(-t)
    if (t < 1) one_minus_exp = 2*exp(-t/2)*sinh(t/2)  ! the same, without cancellation
  end function
""",
    "normal_score": """
  ! The standard normal value with these tail probabilities, by Newton's method on their logarithm.
  pure real(dp) function normal_score(below, above) result(u)
    real(dp), intent(in) :: below, above
    real(dp) :: tail, beyond
    integer :: step

    tail = min(below, above)
    u = 8.2_dp  ! on a bound
    if (tail > 0) then
      u = sqrt(-2*log(tail))
      do step = 1, 7
        beyond = erfc(u*0.70710678118654752_dp)/2
        u = u + log(beyond/tail)*beyond*2.5066282746310005_dp/exp(-u*u/2)
      end do
    end if
    if (below < above) u = -u
  end function
""",
    "piecewise": """
  ! A table holds its pieces' edges, then for each piece a scale and a polynomial.
  pure real(dp) function piecewise(start, n_pieces, order, v) result(total)
    integer, intent(in) :: start, n_pieces, order
    real(dp), intent(in) :: v
    integer :: piece, last, middle, row, k

    piece = 0
    last = n_pieces
    do while (last - piece > 1)
      middle = (piece + last)/2
      if (v < tables(start + middle)) then
        last = middle
      else
        piece = middle
      end if
    end do
    row = start + n_pieces + 1 + piece*(order + 1)
    total = tables(row + 1)
    do k = 2, order
      total = total*((v - tables(start + piece))*tables(row)) + tables(row + k)
    end do
  end function
""",
}

_EVALUATE = """
  recursive function {symbol}(n_in, x, n_out, y) result(status) &
      bind(c, name="{symbol}")
    integer(c_int), value :: n_in, n_out
    real(dp), intent(in) :: x(0:n_in - 1)
    real(dp), intent(out) :: y(0:n_out - 1)
    integer(c_int) :: status
    real(dp) :: xi(0:n_variables - 1), psi(0:n_polynomials - 1), previous, term_value
    integer :: i, k, term

    status = 1
    if (n_in /= n_inputs .or. n_out /= n_outputs) return
    status = 2
    if (.not. all(x >= lowest .and. x <= highest)) return
    call standardize(x, xi)

    ! Each variable's orthonormal polynomials, by their three-term recurrence.
    do i = 0, n_variables - 1
      previous = 0
      psi(first_polynomial(i)) = 1
      do k = first_polynomial(i), first_polynomial(i + 1) - 2
        psi(k + 1) = ((xi(i) - centre(k))*psi(k) - spread(k)*previous)/spread(k + 1)
        previous = psi(k)
      end do
    end do

    ! The constant is added last, so that it does not swallow the small terms.
    y = 0
    do term = n_terms - 1, 0, -1
      term_value = 1
      do k = first_factor(term), first_factor(term + 1) - 1
        term_value = term_value*psi(factors(k))
      end do
      y = y + coefficients(term*n_outputs:(term + 1)*n_outputs - 1)*term_value
    end do
    status = 0
  end function
"""

_VERSION = """
  integer(c_int) function pce_abi_version() bind(c, name="pce_abi_version")
    pce_abi_version = 1
  end function
"""

_LINES_PER_STATEMENT = 200  # the standard allows 255 continuation lines


class Fortran:
    """The `Language` Fortran 2008, in free form."""

    def number(self, value: float) -> str:
        # Compilers reject a literal that underflows.
        return f"{value if abs(value) >= np.finfo(float).tiny else 0.0!r}_dp"

    def element(self, array: str, position: int) -> str:
        return f"{array}({position})"

    def choose(self, condition: str, if_true: str, if_false: str) -> str:
        return f"merge({if_true}, {if_false}, {condition})"

    def power(self, base: str, exponent: str) -> str:
        return f"{base}**{exponent}"

    def source(self, program: Program) -> str:
        is_default = program.symbol == "pce_evaluate"
        scratch = [f"    real(dp) :: {', '.join(program.scratch())}"] if program.scratch() else []
        lines = [
            *(f"! {note}".rstrip() for note in program.notes),
            f"module {'pce_surrogate' if is_default else program.symbol + '_module'}",
            "  use, intrinsic :: iso_c_binding, only: c_int, dp => c_double",
            "  implicit none",
            "  private",
            f"  public :: {program.symbol}" + ", pce_abi_version" * is_default,
            "",
            *(f"  integer, parameter :: {name} = {size}" for name, size in program.sizes.items()),
            *(line for name, values in program.arrays.items() for line in self._data(name, values)),
            "",
            "contains",
            "".join(code for name, code in _HELPERS.items() if program.calls(name)),
            "  pure subroutine standardize(x, xi)",
            "    real(dp), intent(in) :: x(0:n_inputs - 1)",
            "    real(dp), intent(out) :: xi(0:n_variables - 1)",
            *scratch,
            "",
            *(_wrapped(f"{target} = {value}") for target, value in program.steps),
            "  end subroutine",
            _EVALUATE.format(symbol=program.symbol) + _VERSION * is_default,
            "end module",
            "",
        ]
        return "\n".join(lines)

    def _data(self, name: str, values: np.ndarray) -> Iterator[str]:
        is_real = values.dtype.kind == "f"
        texts, count = (
            list(map(self.number if is_real else str, values.tolist())),
            3 if is_real else 10,
        )
        yield f"\n  {'real(dp)' if is_real else 'integer'}, save :: {name}(0:{len(values) - 1})"
        for first in range(0, len(texts), count * _LINES_PER_STATEMENT):
            part = texts[first : first + count * _LINES_PER_STATEMENT]
            rows = (", ".join(part[start : start + count]) for start in range(0, len(part), count))
            yield f"  data {name}({first}:{first + len(part) - 1}) / &"
            yield "    " + ", &\n    ".join(rows) + " /"


def _wrapped(statement: str) -> str:
    return "    " + " &\n        ".join(textwrap.wrap(statement, 90, break_on_hyphens=False))
