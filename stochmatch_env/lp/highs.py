"""What every use of HiGHS shares."""

from typing import Any

import numpy as np

from stochmatch_env.model.edges import Edges


def new_model(row_limits: np.ndarray) -> Any:
    """A silent maximisation with one empty row `≤ limit` for each limit."""
    import highspy  # late, since some releases clash with OR-Tools at import

    model: Any = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 1)  # so that no result depends on the number of cores
    model.setOptionValue("primal_feasibility_tolerance", 1e-10)
    model.setOptionValue("dual_feasibility_tolerance", 1e-10)
    model.setOptionValue("small_matrix_value", 1e-12)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    count = len(row_limits)
    no_entries = np.zeros(0, np.int32)
    model.addRows(count, np.full(count, -np.inf), row_limits, 0, no_entries, no_entries, no_entries)
    return model


def optimum(model: Any) -> tuple[np.ndarray, np.ndarray]:
    """Solve, and return the columns' values and the rows' duals."""
    import highspy

    for _ in range(2):
        # HiGHS keeps the threads of its first solve, and fails any that asks for another number.
        # So we neither inherit a user's, nor leave ours behind.
        highspy.Highs.resetGlobalScheduler(True)
        model.run()
        highspy.Highs.resetGlobalScheduler(True)
        if (status := model.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
            solution = model.getSolution()
            return np.maximum(solution.col_value, 0), np.maximum(solution.row_dual, 0)
        model.clearSolver()  # a long run of warm starts can end in a bad basis
    raise RuntimeError(f"HiGHS stopped with status {model.modelStatusToString(status)}")


def weight_scale(edges: Edges, rates: np.ndarray, capacity: np.ndarray) -> float:
    """The most that one edge can earn alone. The tolerances of HiGHS are absolute."""
    units = np.minimum(capacity, 1)[edges.offline]
    earned = edges.weight * np.minimum(units, rates[edges.online] * edges.probability)
    return float(earned.max(initial=0, where=edges.usable(rates))) or 1.0
