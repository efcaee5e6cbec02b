"""The paper's rotation relaxation, modelled in CVXPY for a general conic solver."""

from typing import Any

import cvxpy as cp
import numpy as np

from bench.g2o import Edges, read_edges
from bench.peers.block_coordinates import block_basis, embedding, symmetric_basis
from bench.peers.stopwatch import Stopwatch, peer_parser
from bench.peers.weights import rotation_weights


class Relaxation:
    """Costs are in units of the mean weight, which conditions the problem better."""

    def __init__(self, edges: Edges, loss: str, complex_form: bool) -> None:
        self.ends, self.loss = edges.ends, loss
        self.poses = int(edges.ends.max()) + 1
        self.size = self.poses * edges.dimension
        self.basis = block_basis(edges.dimension, complex_form)
        self.diagonal_basis = symmetric_basis(edges.dimension, complex_form)
        self.measured = np.einsum(
            "eab,kab->ek", edges.measurements.rotations, self.basis
        )
        self.weights = rotation_weights(edges)
        self.unit = float(self.weights.mean())
        # Far from zero, an edge's term is its slope times a norm of its coordinates.
        factors = {"huber": 2, "l2": 0.5**0.5, "l1": abs(self.basis[0]).sum() / 2}
        self.slopes = factors[loss] * self.weights / self.unit

    def _square(self, entries: Any) -> Any:
        return cp.reshape(entries, (self.size, self.size), order="C")

    def primal(self) -> Any:
        pairs = np.column_stack(np.triu_indices(self.poses, 1))
        free = cp.Variable(len(pairs) * len(self.basis))
        everywhere = embedding(pairs, self.basis, self.poses)
        at_edges = embedding(self.ends, self.basis, self.poses).T @ everywhere / 2
        errors = (
            cp.reshape(at_edges @ free, self.measured.shape, order="C") - self.measured
        )
        cost = 0
        if self.loss == "huber":
            near = cp.Variable(self.measured.shape)
            errors -= near
            cost = cp.sum(cp.square(near), axis=1) @ (self.weights**2 / self.unit)
        norms = cp.norm(errors, 1 if self.loss == "l1" else 2, axis=1)
        matrix = np.eye(self.size) + self._square(everywhere @ free)
        return cp.Problem(cp.Minimize(cost + self.slopes @ norms), [matrix >> 0])

    def dual(self) -> Any:
        """Has the same optimum, with fewer variables and the sparsity of the graph."""
        pulls = cp.Variable(self.measured.shape)
        flat = cp.vec(pulls, order="C")
        own = np.tile(np.arange(self.poses)[:, None], 2)
        diagonal = cp.Variable(self.poses * len(self.diagonal_basis))
        multipliers = embedding(own, self.diagonal_basis, self.poses) @ diagonal / 2
        gradient = embedding(self.ends, self.basis, self.poses) @ flat / 2
        value = np.eye(self.size).ravel() @ multipliers - self.measured.ravel() @ flat
        if self.loss == "huber":
            value -= cp.sum(cp.square(pulls), axis=1) @ (
                self.unit / 4 / self.weights**2
            )
        if self.loss == "l1":
            limits = [pulls <= self.slopes[:, None], pulls >= -self.slopes[:, None]]
        else:
            limits = [cp.SOC(self.slopes, pulls, axis=1)]
        slack = self._square(gradient - multipliers)
        return cp.Problem(cp.Maximize(value), [slack >> 0, *limits])


def main() -> None:
    parser = peer_parser(__doc__)
    parser.add_argument("--solver", choices=["SCS", "CLARABEL"], required=True)
    parser.add_argument("--loss", choices=["huber", "l2", "l1"], default="huber")
    parser.add_argument("--form", choices=["primal", "dual", "chordal"], default="dual")
    parser.add_argument("--real", action="store_true", help="no complex form in 2D")
    parser.add_argument("--accuracy", type=float, default=1e-3)
    options = parser.parse_args()
    if options.form == "chordal" and options.solver != "CLARABEL":
        parser.error("only Clarabel splits a cone along cliques")

    _, edges = read_edges(options.graph).renumbered()
    model = Relaxation(edges, options.loss, edges.dimension == 2 and not options.real)
    problem = model.primal() if options.form == "primal" else model.dual()
    tolerances = {
        "SCS": ["eps_abs", "eps_rel"],
        "CLARABEL": ["tol_gap_abs", "tol_gap_rel", "tol_feas"],
    }
    settings = dict.fromkeys(tolerances[options.solver], options.accuracy)
    if options.form == "chordal":
        # The sparse dual, split into one cone for each clique. Completing X from its
        # cliques would take dense algebra, and the optimum does not need it.
        settings["chordal_decomposition_enable"] = True
        settings["chordal_decomposition_complete_dual"] = False
    data, chain, inverse = problem.get_problem_data(
        options.solver, solver_opts=settings
    )
    stopwatch = Stopwatch(options.time_limit)
    with stopwatch.timing("solve"):
        solution = chain.solve_via_data(problem, data, solver_opts=settings)
    problem.unpack_results(solution, chain, inverse)
    seconds = problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0)
    cost = problem.value * model.unit
    stopwatch.report(problem.status, cost=cost, seconds=seconds, solve_seconds=seconds)


if __name__ == "__main__":
    main()
