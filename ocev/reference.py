"""The paper as printed, in NumPy and SciPy sparse. Numbers in brackets are its equations.

This is the text to check against the paper, the tests' oracle and the benchmark's baseline. As the
paper suggests under Theorem 4, only the rows of φ̂ and the columns of φB that belong to a non-zero
entry of R are kept: one per trip.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ocev.errors import ConvergenceWarning, InfeasibleError, ScenarioError
from ocev.model import schema
from ocev.model.scenario import Scenario
from ocev.support.machine import require_memory

Matrix = Any  # a NumPy array or a SciPy sparse array
Update = Callable[[np.ndarray, np.ndarray], np.ndarray]  # a new uₜ, from uₜ and d / flow
_BYTES_PER_STATE = 250  # and for each entry of C, while that is built
_FLOATS = 1e-280, 1e280  # the weights that leave room for the products that are taken of them
_LARGEST_RATIO = 1e100  # stands for d / flow where there is no flow, or no limit


@dataclass(frozen=True)
class Problem:
    """The data of problem (10). C stores only its finite entries, zeros included."""

    states: pd.DataFrame
    C: sparse.csr_array
    B: sparse.csr_array
    R: sparse.csr_array
    d: np.ndarray
    T: int
    scenario: Scenario | None = None

    def K(self, epsilon: float) -> sparse.csr_array:
        """K = exp(−C/ε), which is 0 where C is infinite."""
        K = self.C.copy()
        K.data = np.exp(-K.data / schema.number("epsilon", epsilon, above=True))
        return K


@dataclass(frozen=True)
class Iterate:
    """The dual variables, and the marginals of M = K ⊙ U that they give.

    U has the pattern of R. u[t] is uₜ, with rows 0 and T all ones. P[t] is Pₜ(M).
    """

    U: sparse.coo_array
    u: np.ndarray
    P: np.ndarray
    violation: float
    iterations: int
    converged: bool


def problem(scenario: Scenario) -> Problem:
    """Section III for a scenario within the paper's model: unit steps, energies and rates."""
    require_papers_model(scenario)
    S = states(scenario)
    kinds = S.drop_duplicates("place")["kind"]
    limits = [scenario.roads["capacity"], scenario.stations["capacity"]]
    free = np.full(kinds.isin(["source", "sink"]).sum(), np.inf)
    B = aggregation(len(kinds) - len(free), scenario.max_charge, len(free))

    trips = scenario.trips
    sources = S[S["kind"] == "source"].reset_index().set_index(["tail", "q_tail"])["index"]
    sinks = S[S["kind"] == "sink"].drop_duplicates("place").set_index("tail")["place"]
    rows = sources.loc[list(zip(trips["origin"], trips["charge"], strict=True))].to_numpy()
    columns = sinks.loc[trips["destination"]].to_numpy()
    R = sparse.csr_array((trips["vehicles"].to_numpy(), (rows, columns)), shape=B.shape)
    C = cost_matrix(S, scenario.max_charge, scenario.arrival_weight)
    return Problem(S, C, B, R, np.concatenate([*limits, free]), scenario.horizon, scenario)


def states(scenario: Scenario) -> pd.DataFrame:
    """Ẽ, C̃, S̃⁺ and S̃⁻ in the paper's order: state i runs from (tail, q_tail) to (head, q_head).

    `place` is the state's column of B: its road, station, source or sink.
    """
    Q, roads, stations = scenario.max_charge, scenario.roads, scenario.stations
    origins, destinations = (scenario.trips[end].unique() for end in ("origin", "destination"))
    require_memory(_BYTES_PER_STATE * (len(roads) + len(stations)) * Q, "the paper's states")
    q, every = np.arange(1, Q + 1), np.arange(Q + 1)
    blocks, places = [], 0
    for kind, tail, head, q_tail, q_head, cost in (
        ("road", roads["from"], roads["to"], q, q - 1, roads["cost"]),
        ("station", stations["node"], stations["node"], q - 1, q, stations["cost"]),
        ("source", origins, origins, every, every, np.zeros(len(origins))),
        ("sink", destinations, destinations, every, every, np.zeros(len(destinations))),
    ):
        each = {"place": places + np.arange(len(tail)), "tail": tail, "head": head, "cost": cost}
        block = {name: np.repeat(np.asarray(v), len(q_tail)) for name, v in each.items()}
        block |= {"q_tail": np.tile(q_tail, len(tail)), "q_head": np.tile(q_head, len(tail))}
        blocks.append(pd.DataFrame(block).assign(kind=kind))
        places += len(tail)
    order = ["kind", "place", "tail", "q_tail", "head", "q_head", "cost"]
    return pd.concat([block for block in blocks if len(block)], ignore_index=True)[order]


def aggregation(edges: int, Q: int, ends: int = 0) -> sparse.csr_array:
    """B of (7) for so many roads and stations; with sources and sinks (`ends`), B of (9)."""
    copies = np.repeat([Q, Q + 1], [edges, ends])
    place = np.repeat(np.arange(edges + ends), copies)
    entries = (np.ones(len(place)), (np.arange(len(place)), place))
    return sparse.csr_array(entries, shape=(len(place), edges + ends))


def cost_matrix(S: pd.DataFrame, Q: int, arrival_weight: float = 1) -> sparse.csr_array:
    """Table II. Each side of a transition pays half its move's cost, which is 1 in the paper."""
    into, out_of = (S.groupby([end, f"q_{end}"]).size() for end in ("head", "tail"))
    count = (into * out_of.rename_axis(into.index.names)).sum()
    require_memory(_BYTES_PER_STATE * count, f"the {count:,.0f} finite entries of C")
    S = S.reset_index()
    pairs = S.merge(S, left_on=["head", "q_head"], right_on=["tail", "q_tail"], suffixes=("", "_j"))
    leaves_sink = (pairs["kind"] == "sink") & (pairs["kind_j"] != "sink")
    enters_source = (pairs["kind"] != "source") & (pairs["kind_j"] == "source")
    pairs = pairs[~leaves_sink & ~enters_source]
    arrives = (pairs["kind"] != "sink") & (pairs["kind_j"] == "sink")
    cost = (pairs["cost"] + pairs["cost_j"]) / 2 + arrives * arrival_weight * (Q - pairs["q_head"])
    where = (pairs["index"].to_numpy(np.int32), pairs["index_j"].to_numpy(np.int32))
    return sparse.csr_array((cost.to_numpy(), where), shape=(len(S), len(S)))


def projections(K: Matrix, B: Matrix, U: Matrix, u: np.ndarray) -> tuple[Matrix, np.ndarray]:
    """Theorem 4: P₀,T(M)B with the pattern of U, and Pₜ(M) for t = 0 … T."""
    K, B, U = sparse.csr_array(K), sparse.csr_array(B), sparse.coo_array(U)
    phi = _backward(K, B, U.col, u)
    coupling = U.data * phi[0][U.row, np.arange(U.nnz)]  # (19a)
    forward = _forward(K, B, U.row, U.data, u)
    P = [B @ u[t] * _dot(phi_hat, phi[t]) for t, phi_hat in enumerate(forward)]  # (19b)
    return sparse.coo_array((coupling, (U.row, U.col)), shape=U.shape), np.array(P)


def bimarginal(K: Matrix, B: Matrix, U: Matrix, u: np.ndarray) -> sparse.coo_array:
    """P₀,T(M): vehicles by their first state and their last, which has the charge on arrival."""
    K, B, U = sparse.csr_array(K), sparse.csr_array(B), sparse.coo_array(U)
    *_, phi_hat = _forward(K, B, U.row, U.data, u)
    arriving = sparse.coo_array(B[:, U.col].multiply(phi_hat))  # by last state and trip
    where = U.row[arriving.col], arriving.row
    return sparse.csr_array((arriving.data, where), shape=K.shape).tocoo()


def duals(problem: Problem, solution: Any) -> tuple[sparse.coo_array, np.ndarray]:
    """Theorem 1's U and u for what `ocev.solve` found. Its prices are λₜ = −ε log uₜ."""
    if not solution.epsilon or solution.scenario != problem.scenario:
        raise ScenarioError("U and u need a solution at ε > 0, of this problem's own scenario.")
    prices = np.hstack([solution.road_prices, solution.station_prices])
    u = np.exp(-np.pad(prices, ((1, 1), (0, 0))) / solution.epsilon)
    return duals_from(problem, solution.epsilon, u)


def duals_from(
    problem: Problem, epsilon: float, of_edges: np.ndarray
) -> tuple[sparse.coo_array, np.ndarray]:
    """The whole of u from its columns for roads and stations, and U by one update (16a)."""
    u = np.ones((problem.T + 1, len(problem.d)))
    u[:, : of_edges.shape[1]] = of_edges
    u[1:-1, problem.d == 0] = 0
    R = sparse.coo_array(problem.R)
    require_memory(32 * R.shape[0] * R.nnz, f"the messages of {R.nnz:,} trips")
    K, phi = problem.K(epsilon), problem.B[:, R.col].toarray()
    for u_t in u[:0:-1]:  # only φ₀ is needed, and keeping every φₜ would take most of the time
        phi = _step_back(K, problem.B, u_t, phi)
    Z = phi[R.row, np.arange(R.nnz)]
    _require_floats(Z[R.data > 0])
    U = np.divide(R.data, Z, out=np.zeros(R.nnz), where=R.data > 0)
    return sparse.coo_array((U, (R.row, R.col)), shape=R.shape), u


def iterations(
    K: Matrix,
    B: Matrix,
    R: Matrix,
    d: np.ndarray,
    T: int,
    norm: Callable[..., Any] = np.max,
    update: Update = np.multiply,
) -> Iterator[tuple[sparse.coo_array, np.ndarray, Any]]:
    """The loop of Algorithm 1. Yields U, u and the `norm` of the violations met on the way.

    Another `update` takes the place of the product in (16b). Its result is still capped at 1.
    """
    K, B, R = sparse.csr_array(K), sparse.csr_array(B), sparse.coo_array(R, copy=True)
    R.sum_duplicates()
    R.eliminate_zeros()
    U, u = np.ones(R.nnz), np.ones((T + 1, B.shape[1]))
    phi = _backward(K, B, R.col, u)
    if not (first := phi[0][R.row, np.arange(R.nnz)]).all():
        _require_itineraries(K, B, R, T)
    had_room = min(first.min(initial=1), K.data.min(initial=1)) > 1e-100
    while True:
        P_0T = U * _require_floats(phi[0][R.row, np.arange(R.nnz)], had_room)  # (19a)
        violations = [np.zeros(1), np.abs(P_0T - R.data)]
        U = U * R.data / P_0T  # (16a)
        for t, phi_hat in zip(range(T), _forward(K, B, R.row, U, u), strict=False):
            if t > 0:
                load = B.T @ (B @ u[t] * _dot(phi_hat, phi[t]))  # (19b)
                violations.append(_violations(load, d, u[t]))
                with np.errstate(over="ignore"):
                    ratio = np.minimum(d / np.maximum(load, 1e-300), _LARGEST_RATIO)
                    new = update(np.maximum(u[t], 1e-300), ratio)
                if not (new >= 0)[d > 0].all():
                    raise ScenarioError("The update gave a uₜ that is negative, or is no number.")
                u[t] = np.where(d > 0, np.minimum(new, 1), 0)  # (16b)
        phi = _backward(K, B, R.col, u, phi)
        violation = norm(np.concatenate(violations))
        yield sparse.coo_array((U, (R.row, R.col)), shape=R.shape), u.copy(), violation


def algorithm_1(
    K: Matrix,
    B: Matrix,
    R: Matrix,
    d: np.ndarray,
    T: int,
    tolerance: float = 1e-3,
    max_iterations: int = 10_000,
    update: Update = np.multiply,
) -> Iterate:
    """Dual coordinate ascent for (11), until (10b) and (10c) hold within `tolerance` vehicles.

    R may start from any state and end at any column of B, so edges serve as well as nodes.
    It warns if the iterations run out, as they must on a fleet that does not fit.
    """
    d = np.asarray(d, dtype=float)
    tolerance *= finest(d, sparse.coo_array(R).sum())
    for count, (U, u, met) in enumerate(iterations(K, B, R, d, T, update=update), 1):
        if met <= tolerance or count >= max_iterations:
            coupling, P = projections(K, B, U, u)
            unmet = abs(coupling - sparse.coo_array(R)).max()
            violation = max(unmet, _violations((P @ B)[1:T], d, u[1:T]).max(initial=0))
            if violation <= tolerance or count >= max_iterations:
                break
    if not violation <= tolerance:
        warn_unconverged(count, violation)
    return Iterate(U, u, P, float(violation), count, bool(violation <= tolerance))


def finest(d: np.ndarray, fleet: float) -> float:
    """The unit of a tolerance: a vehicle, or the fleet or the least capacity if that is less."""
    return float(min(d[d > 0].min(initial=1), fleet or 1))


def warn_unconverged(count: int, violation: float) -> None:
    warnings.warn(
        f"Algorithm 1 did NOT converge: after {count:,} iterations the violation is "
        f"{violation:.3g} vehicles. ocev.solve tells whether the fleet fits at all.",
        ConvergenceWarning,
        stacklevel=3,
    )


def tensor(K: Matrix, B: Matrix, U: Matrix, u: np.ndarray) -> np.ndarray:
    """M = K ⊙ U written out, by (12) and (18). It has ñ^(T+1) entries: for tiny problems only."""
    T, n = len(u) - 1, K.shape[0]
    size, advice = min(17 * n ** (T + 1), 1e300), "That is too large to write out."
    require_memory(size, f"a tensor of {n}^{T + 1} entries", advice)
    K, B, U = (sparse.csr_array(matrix).toarray() for matrix in (K, B, U))
    M = K
    for t in range(1, T):
        M = M[..., None] * ((B @ u[t])[:, None] * K)
    return M * (U @ B.T).reshape(n, *[1] * (T - 1), n)


def _backward(
    K: Matrix, B: Matrix, ends: np.ndarray, u: np.ndarray, phi: np.ndarray | None = None
) -> np.ndarray:
    """(21b): φₜB for t = 0 … T, one column per trip."""
    T = len(u) - 1
    if phi is None:
        size = 8 * (T + 1) * B.shape[0] * (len(ends) + 2)  # and the marginals, twice
        require_memory(size, f"the messages of {len(ends):,} trips over {T:,} steps")
        phi = np.empty((T + 1, B.shape[0], len(ends)))
        phi[T] = B[:, ends].toarray()
    for t in reversed(range(T)):
        phi[t] = _step_back(K, B, u[t + 1], phi[t + 1])
    return phi


def _step_back(K: Matrix, B: Matrix, u_t: np.ndarray, phi_t: np.ndarray) -> np.ndarray:
    """One step of (21b): φₜ₋₁B from uₜ and φₜB."""
    return K @ ((B @ u_t)[:, None] * phi_t)


def _forward(
    K: Matrix, B: Matrix, starts: np.ndarray, U: np.ndarray, u: np.ndarray
) -> Iterator[np.ndarray]:
    """(21a): φ̂ₜᵀU for t = 0 … T, one column per trip. It reads uₜ only after yielding step t."""
    phi_hat = np.zeros((B.shape[0], len(starts)))
    phi_hat[starts, np.arange(len(starts))] = U
    for t in range(len(u)):
        if t > 0:
            phi_hat = K.T @ ((B @ u[t - 1])[:, None] * phi_hat)
        yield phi_hat


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(left ⊙ right) 1."""
    return np.einsum("ij,ij->i", left, right)


def _violations(load: np.ndarray, d: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Flow above a limit, or slack on a limit that has a price."""
    return np.where(u < 1, np.abs(load - d), np.maximum(load - d, 0))


def _require_floats(weights: np.ndarray, had_room: bool = False) -> np.ndarray:
    """Each trip's weight. If at first it `had_room` in a float, only prices can have used it up."""
    if had_room and (weights < _FLOATS[0]).any():
        text = "The prices run away, so the fleet seems not to fit. ocev.solve can prove it."
        raise InfeasibleError(text, proven=False)
    if not ((_FLOATS[0] <= weights) & (weights < _FLOATS[1])).all():
        raise ScenarioError(
            "At this ε, the weight exp(−cost / ε) of a trip is beyond the range of a float. "
            "ocev.solve and ocev.study.algorithm_1.run take any ε."
        )
    return weights


def _require_itineraries(K: Matrix, B: Matrix, R: Matrix, T: int) -> None:
    """By K's pattern alone, which holds the entries that have underflowed too."""
    follows = sparse.csr_array((np.ones(K.nnz, bool), K.indices, K.indptr), shape=K.shape)
    arrives = B[:, R.col].toarray() > 0
    for _ in range(T):
        arrives = follows @ arrives
    if not arrives[R.row, np.arange(R.nnz)].all():
        raise InfeasibleError("An entry of R has no itinerary. ocev.solve tells why.", "trip")


def require_papers_model(scenario: Scenario, but_for: str = "") -> None:
    """Refuse a scenario that uses any of ocev's extensions, `but_for` those of one table."""
    beyond = {
        "roads": ["steps", "energy", "congestion"],
        "stations": ["rate", "curve", "feeder", "charge_steps"],
        "trips": ["earliest", "latest", "reserve"],
        "nodes": ["through", "capacity", "parking"],
    }
    used = [
        f"{name}.{column}"
        for name, columns in beyond.items()
        if name != but_for
        for column in columns
        if (getattr(scenario, name)[column].dropna() != schema.TABLES[name][column].default).any()
    ]
    used += ["changes"] * (len(scenario.changes) > 0)
    if used:
        raise ScenarioError(f"The paper's model has no {', '.join(used)}. Use ocev.solve.")
