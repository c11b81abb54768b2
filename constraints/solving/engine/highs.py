"""Linear forms, with integers or without, through HiGHS."""

import math
import threading
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from constraints.base.arrays import Floats
from constraints.base.conic_form import Cone, ConicForm
from constraints.solving.engine.effort import Search, run_stoppably
from constraints.solving.engine.tolerances import ASKED, DUST, SUM_ROUNDING

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": DUST,
    "dual_feasibility_tolerance": ASKED,
    "mip_feasibility_tolerance": DUST,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": ASKED,
    "small_matrix_value": SUM_ROUNDING,
}


def highs_model(form: ConicForm, cost: Floats) -> highspy.Highs:
    model = highspy.Highs()
    for option, value in _OPTIONS.items():
        model.setOptionValue(option, value)
    width, matrix = form.width, form.matrix
    model.addVars(width, np.full(width, -np.inf), np.full(width, np.inf))
    model.changeColsCost(width, np.arange(width), cost)
    lower = np.where(form.rows_in(Cone.ZERO), form.offset, -np.inf)
    entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    model.addRows(len(lower), lower, form.offset, *entries)
    return model


def search_by_highs(form: ConicForm, cost: Floats, seconds: float, presolve: bool) -> Search | None:
    """None if it fails."""
    model, search = highs_model(form, cost), Search()
    model.setOptionValue("time_limit", seconds)
    model.setOptionValue("presolve", "on" if presolve else "off")
    for column in form.integers["column"]:
        model.changeColIntegrality(int(column), highspy.HighsVarType.kInteger)

    def note_point(event: Any) -> None:
        search.x = np.array(event.data_out.mip_solution)
        search.cost = float(cost @ search.x)

    def note_bound(event: Any) -> None:
        search.least_cost = event.data_out.mip_dual_bound

    model.cbMipImprovingSolution.subscribe(note_point)
    model.cbMipInterrupt.subscribe(note_bound)
    if not run_highs(model, search, seconds):
        return replace(search)
    status, result, info = model.getModelStatus().name, model.getSolution(), model.getInfo()
    if status == "kInfeasible":
        return Search(least_cost=math.inf, finished=True)
    if status not in ("kOptimal", "kTimeLimit"):
        return None
    if not result.value_valid:
        return search
    x = np.array(result.col_value)
    return Search(x, float(cost @ x), info.mip_dual_bound, finished=status == "kOptimal")


def run_highs(model: highspy.Highs, search: Search, seconds: float = math.inf) -> bool:
    stopped = threading.Event()

    def listen(event: Any) -> None:
        if stopped.is_set():
            event.interrupt()

    def work() -> None:
        model.run()
        model.resetGlobalScheduler(False)  # its helper threads belong to this one, which ends

    for callback in (model.cbSimplexInterrupt, model.cbIpmInterrupt, model.cbMipInterrupt):
        callback.subscribe(listen)
    return run_stoppably(work, stopped.set, search, seconds)
