"""The equations on one face of the state space, with conserved totals in place of redundant ones."""

import numpy as np

from syndemic.analysis.delays.linear import slopes as delayed_slopes
from syndemic.analysis.delays.roots import Spectrum
from syndemic.analysis.equilibria.flow_system import FlowSystem
from syndemic.analysis.numerics.conserved import pivots
from syndemic.analysis.numerics.field import TRACE, WRITTEN_OUT
from syndemic.analysis.numerics.matignon import excess, order_at
from syndemic.expr.tape import Array, Mask

_MARGIN = 1e-11  # of the fastest rate: a real part within this has no sign that rounding can vouch for


class Face:
    """Only the compartments `names`, at positions `rows`, are occupied.

    Methods take `at`, a `field.point`: every compartment, then the base parameters, which may be varied.
    `residual`, `jacobian` and `slopes` also take a batch, with a point in each column.
    """

    def __init__(self, system: FlowSystem, occupied: Mask) -> None:
        self.system, self.occupied = system, occupied & system.dynamic
        self.names, self.rows = system.named(self.occupied), np.flatnonzero(self.occupied)
        self.weights = system.conserved(self.occupied)[:, self.rows]
        self.replaced = pivots(self.weights)  # the equations that give way to totals
        self.totals = self.weights @ self.shared_out()[self.rows]
        self._inner = np.searchsorted(system.field.rows, self.rows)

    def shared_out(self) -> Array:
        """A state on this face with the totals of the initial state."""
        system = self.system
        state = np.where(system.initial > 0, system.initial, 1e-3 * system.scale) * self.occupied
        totals, wanted = system.totals, system.totals @ system.initial
        for weights, total in zip(totals, wanted, strict=True):
            if (held := weights @ state) and weights.min() >= 0:
                state[weights != 0] *= total / held
        if system.totals_overlap:  # scaling one has upset another
            state += np.linalg.lstsq(totals * self.occupied, wanted - totals @ state, rcond=None)[0]
        return np.asarray(state)

    def residual(self, at: Array, totals: Array | None = None) -> Array:
        """Zero at an equilibrium that has the initial totals, or these."""
        rates = self.system.field.rates(at)[self._inner]
        rates[self.replaced] = self.weights @ at[self.rows] - (self.totals if totals is None else totals)
        return rates

    def jacobian(self, at: Array) -> Array:
        """Of `residual`, with respect to `at[rows]`."""
        matrix = self.slopes(at)
        matrix[..., self.replaced, :] = self.weights
        return matrix

    def slopes(self, at: Array) -> Array:
        """The Jacobian of the rates themselves."""
        system, near = self.system, at.copy()
        if at.ndim > 1 and system.size > WRITTEN_OUT:
            return np.reshape([self.slopes(each) for each in at.T], (-1, len(self.rows), len(self.rows)))
        state = near[: system.size].T
        state[(state == 0) & system.infected & ~system.vacant] = TRACE
        matrix = system.field.jacobian.dense(near)[..., self._inner[:, None], self._inner]
        return np.where(np.abs(matrix) < 1e-60, 0.0, matrix)

    def eigenvalues(self, at: Array) -> tuple[complex, ...]:
        """Within the face, rightmost first, without each total's zero. Empty if a slope is not finite."""
        if self.system.graph.lagged:
            return found.roots if (found := self._spectrum(at)) else ()
        slopes = self.slopes(at)
        if not np.abs(slopes).max(initial=0) < TRACE**-0.2:  # sqrt(I) at a trace of I is huge, not infinite
            return ()
        kept = np.setdiff1d(np.arange(len(self.rows)), self.replaced)
        reduced = (slopes - slopes[:, self.replaced] @ self.weights)[np.ix_(kept, kept)]
        return tuple(sorted(map(complex, np.linalg.eigvals(reduced)), key=lambda z: (-z.real, -z.imag)))

    def _spectrum(self, at: Array) -> Spectrum | None:
        """The rightmost characteristic roots. None if they do not settle stability."""
        linear = delayed_slopes(self.system.graph, self.system.importation)
        implied = int((self.rows >= linear.size).sum())  # each has a total, and neither has a root
        found = linear.spectrum(at, self.names, len(self.replaced) - implied)
        return found if found and found.decides else None

    def margin(self, at: Array) -> float:
        """The size below which an eigenvalue's real part counts as zero."""
        system = self.system
        state = at[: system.size] + 1e-6 * (at[: system.size].max() or system.scale)
        per_capita = system.out_of @ np.abs(system.fluxes(state)) / state
        return _MARGIN * float(np.nan_to_num(per_capita[self.rows]).max(initial=0.0))

    def stable(self, at: Array, eigenvalues: tuple[complex, ...] | None = None) -> bool | None:
        """Within the face. None where the linearisation does not decide."""
        found = self.eigenvalues(at) if eigenvalues is None else eigenvalues
        if not found:
            # With a stay of fixed length, there may be no root but the zeros that are left out.
            rootless = self.system.graph.lagged and self._spectrum(at)
            return True if rootless or len(self.replaced) == len(self.rows) else None
        margin, beyond = self.margin(at), excess(found, order_at(self.system.graph, at))
        if abs(beyond.max()) > margin:
            return bool(beyond.max() < 0)
        # Where each zero belongs to a total that is conserved without infection, solutions stay near.
        system, zeros = self.system, (abs(beyond) <= margin).sum()
        if at[: system.size][system.active].any():
            return None
        emptied = self._kept_empty(at, margin)
        spare = system.spare_totals(self.occupied & ~system.active & ~emptied)
        return bool(zeros == emptied.sum() + spare) or None

    def _kept_empty(self, at: Array, margin: float) -> Mask:
        """Empty compartments with no slope that a fixed outflow, such as daily doses, empties again."""
        system, found = self.system, np.zeros(self.system.size, dtype=bool)
        if system.smooth:
            return found
        flat = np.abs(self.slopes(at).diagonal()) <= margin
        for row, inner in zip(self.rows[flat], self._inner[flat], strict=True):
            if at[row] == 0:
                near = at.copy()
                near[row] = TRACE
                found[row] = system.field.rates(near)[inner] < -margin * system.scale
        return found
