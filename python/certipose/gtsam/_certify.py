"""An assertion that a solver did not end in a local minimum."""

from dataclasses import replace

import gtsam

from .._options import Options
from .._result import Certificate
from ._conversion import Conversion
from ._values import matrices_of, matrix_at, values_of

# Errors that differ by less than this are equal, as they are to GTSAM's optimisers by default.
_NEGLIGIBLE_ERROR = 1e-5

# Of a typical deviation. GTSAM's optimisers stop before they meet a hard constraint exactly.
_FEASIBLE_MISS = 1e-2


class NotOptimal(AssertionError):
    """The values are not the optimum, or could not be shown to be. The message says which."""

    def __init__(self, message: str, certificate: Certificate | None = None) -> None:
        super().__init__(message)
        self.certificate = certificate


def certify(
    graph: gtsam.NonlinearFactorGraph,
    values: gtsam.Values,
    options: Options | None = None,
) -> Certificate:
    """Raises NotOptimal unless `values` are the global optimum. Returns the certificate.

    They pass if `logarithmic`, the proof under GTSAM's own cost, is "optimal". Where that does not
    close, the minimum of g2o's cost must be proven, which agrees with GTSAM's to first order, and
    the values must have no more error than GTSAM reaches from it.

    A robust kernel enters the proof as the weight that it has at `values`. Those weights would
    excuse a map that ignores true factors, so the default method's map must also be no better.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    conversion = Conversion(graph)
    options = conversion.suited(options)
    poses = {
        key: matrix_at(values, key, name) for key, name in conversion.types.items()
    }
    if missed := conversion.missed_constraint(poses, _FEASIBLE_MISS):
        raise NotOptimal(f"the values are not feasible: {missed}")
    weighted = Conversion(graph, values) if conversion.has_robust_noise else conversion
    certificate, best = weighted.certify(
        poses, replace(options, prove_logarithmic=True)
    )
    proof = certificate.chi_squared
    assert proof is not None  # any method without it was refused

    is_proven = (
        certificate.logarithmic is not None
        and certificate.logarithmic.status == "optimal"
    )
    rivals = [best] if best and not is_proven else []
    if conversion.has_robust_noise or not best:
        rivals.append(matrices_of(conversion.solve(options, poses)[0]))
    given_error = graph.error(values)
    for rival in rivals:
        start = values_of(rival, conversion.types)
        least = graph.error(gtsam.LevenbergMarquardtOptimizer(graph, start).optimize())
        if not given_error <= least * (1 + options.tolerance) + _NEGLIGIBLE_ERROR:
            raise NotOptimal(
                f"the values are not optimal: their error is {given_error:.6g}, "
                f"and others reach {least:.6g}",
                certificate,
            )
    gap = proof.best_cost - proof.lower_bound
    if (
        not is_proven
        and proof.status != "optimal"
        and gap > options.tolerance * proof.lower_bound + _NEGLIGIBLE_ERROR
    ):
        raise NotOptimal(
            f"no better values were found, but the proof did not close: chi-squared is "
            f"{proof.cost:.6g}, and its lower bound {proof.lower_bound:.6g}",
            certificate,
        )
    return certificate
