"""How the rate class and the damage move in one step."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from wearcast.allocator import mostly_zeros
from wearcast.arrays import Floats
from wearcast.distributions import Distribution

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_Array = TypeVar("_Array")
MAX_PACE = 100  # The most use that counts in one step, as a multiple of the usual use
# The time of a step is counted in products: the time that one entry of a dense matrix takes.
LEAST_PRODUCTS = 40_000  # What the smallest step costs
_SPARSE_PRODUCTS = 4  # For each entry of a sparse matrix
_COLUMNS_AT_ONCE = 8  # Several beliefs or sensitivity levels share each pass over a dense matrix.


class Input(NamedTuple):
    """A measurement of something that drives the wear in one step, such as the load."""

    value: float
    noise_sd: float = 0.0  # 0 if the value is exact


@dataclass(frozen=True, eq=False)
class Deterioration:
    """One step's transitions. A subclass lets inputs change them:

    stormy = model.deterioration.given({"load": Input(value=30.0, noise_sd=2.0)})
    later = stormy.apply(belief)
    """

    transitions: Floats  # [rate, from, to]; the last state is the fault, and absorbs
    drift: Floats | None = None  # [from rate, to rate], applied first
    # Over (rate, damage) pairs, if `transitions` are large and mostly 0: their transpose, and themselves
    sparse: "tuple[csr_array, csr_array] | None" = field(default=None, kw_only=True)
    token: object = field(
        default_factory=object, init=False
    )  # Stands for it in a cache, which it may outlive

    @staticmethod
    def progressive(moves: Floats, drift: Floats | None) -> "Deterioration":
        """Damage that stays, or goes on by one state with the probability `moves[rate, working state]`."""
        rates, states = moves.shape
        working, transitions = np.arange(states), mostly_zeros(rates, states + 1, states + 1)
        transitions[:, working, working + 1] = moves
        transitions[:, working, working] = 1 - moves
        transitions[:, -1, -1] = 1
        return Deterioration(transitions, drift)

    def for_many_steps(self) -> "Deterioration":
        """The same, with sparse transitions where those are at least twice as quick."""
        entries = np.count_nonzero(self.transitions)
        if 2 * (LEAST_PRODUCTS + _SPARSE_PRODUCTS * entries) > self.transitions.size:
            return self
        moves = self._sparse_transitions()
        return replace(self, sparse=(moves.T.tocsr(), moves))

    def products(self, columns: int = 1) -> int:
        """What `apply` or `expect` costs, for so many beliefs or sensitivity levels."""
        dense = max(self.transitions.size * math.ceil(columns / _COLUMNS_AT_ONCE), LEAST_PRODUCTS)
        return min(dense, self._sparse_products(columns)) if self.sparse else dense

    @property
    def inputs(self) -> Mapping[str, Distribution]:
        """The inputs that it takes by name, each with its distribution in a step."""
        return {}

    def given(self, inputs: Mapping[str, Input]) -> "Deterioration":
        """The transitions of a step in which these inputs were measured."""
        return self

    def at_pace(self, pace: float) -> "Deterioration":
        """The transitions of a step with `pace` times the usual use."""
        return self if pace == 1 else Paced(self.transitions, self.drift, sparse=self.sparse, pace=pace)

    def apply(self, belief: Floats) -> Floats:
        """The distribution one step later. The axes are [..., rate, damage, anything]."""
        if self.drift is not None:
            belief = (self.drift.T @ belief.reshape(*belief.shape[:-2], -1)).reshape(belief.shape)
        if self.sparse and self._is_quicker_sparse(belief):
            return _times(self.sparse[0], belief)
        return self.transitions.mT @ belief

    def apply_at(self, beliefs: Floats, paces: Floats) -> Floats:
        """`at_pace(pace).apply` for beliefs [belief, rate, damage, anything] that each have their pace."""
        (wholes, shares), result = divmod(paces, 1), beliefs.copy()
        for done in range(int(wholes.max())):
            result[wholes > done] = self.apply(result[wholes > done])
        shares = shares[:, None, None, None]
        mixed: Floats = (1 - shares) * result + shares * self.apply(result)
        return mixed

    def expect(self, values: Floats) -> Floats:
        """E[values one step later | state now]: the transpose of `apply`, with the same axes."""
        if self.sparse and self._is_quicker_sparse(values):
            values = _times(self.sparse[1], values)
        else:
            values = self.transitions @ values
        if self.drift is not None:
            values = (self.drift @ values.reshape(*values.shape[:-2], -1)).reshape(values.shape)
        return values

    def matrix(self) -> Floats:
        """The dense transition matrix over (rate, damage) pairs, which only small models can afford."""
        rates, states, _ = self.transitions.shape
        drift = np.eye(rates) if self.drift is None else self.drift
        joint: Floats = np.einsum("mn,nde->mdne", drift, self.transitions)
        return joint.reshape(rates * states, rates * states)

    def sparse_matrix(self) -> "csr_array":
        """As `matrix`, for any model."""
        from scipy import sparse  # Slow to import, and only a forecast needs it.

        moves = self.sparse[1] if self.sparse else self._sparse_transitions()
        if self.drift is not None:
            moves = sparse.kron(self.drift, sparse.eye_array(self.transitions.shape[1])) @ moves
        return sparse.csr_array(moves)

    def _sparse_transitions(self) -> "csr_array":
        from scipy import sparse

        return sparse.csr_array(
            sparse.block_diag([sparse.csr_array(rate) for rate in self.transitions], "csr")
        )

    def _sparse_products(self, columns: int) -> int:
        assert self.sparse
        return LEAST_PRODUCTS + _SPARSE_PRODUCTS * len(self.sparse[0].data) * columns

    def _is_quicker_sparse(self, array: Floats) -> bool:
        columns = array.shape[-1]  # A dense product takes the leading axes one by one, too.
        has_rates = array.shape[-3:-1] == self.transitions.shape[:2]
        passes = math.ceil(columns / _COLUMNS_AT_ONCE)
        return has_rates and self._sparse_products(columns) < self.transitions.size * passes


def _times(moves: "csr_array", array: Floats) -> Floats:
    """A matrix over (rate, damage) pairs times an array [..., rate, damage, anything]."""
    pairs, columns = moves.shape[0], array.shape[-1]
    if array.ndim == 3:
        product: Floats = moves @ array.reshape(pairs, columns)
        return product.reshape(array.shape)
    product = moves @ array.reshape(-1, pairs, columns).swapaxes(0, 1).reshape(pairs, -1)
    return np.ascontiguousarray(product.reshape(pairs, -1, columns).swapaxes(0, 1)).reshape(array.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class Paced(Deterioration):
    """A step with more or less use than usual: T^⌊f⌋·((1 − φ)·I + φ·T), for the pace f and φ = f − ⌊f⌋.

    Its `transitions` and `drift` are still those of T, a step with the usual use.
    """

    pace: float

    def products(self, columns: int = 1) -> int:
        return (int(self.pace) + 1) * super().products(columns)

    def apply(self, belief: Floats) -> Floats:
        return self._repeated(super().apply, belief)

    def expect(self, values: Floats) -> Floats:
        return self._repeated(super().expect, values)

    def matrix(self) -> Floats:
        usual = super().matrix()
        return self._repeated(usual.dot, np.eye(len(usual)))

    def sparse_matrix(self) -> "csr_array":
        from scipy import sparse

        usual = super().sparse_matrix()
        return self._repeated(usual.dot, sparse.eye_array(usual.shape[0], format="csr"))

    def _repeated(self, step: Callable[[Any], Any], start: _Array) -> _Array:
        whole, share = divmod(self.pace, 1)
        result: Any = start
        for _ in range(int(whole)):
            result = step(result)
        mixed: _Array = (1 - share) * result + share * step(result)
        return mixed
