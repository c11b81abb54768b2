"""Linear forms, with integers or without, through HiGHS."""

import math
import threading
from typing import Any

import highspy
import numpy as np

from constraints.arrays import Floats
from constraints.engine.effort import relative_gap, run_stoppably
from constraints.engine.form import Cone, Form

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-10,
    "small_matrix_value": 1e-12,
}


def highs_model(form: Form, cost: Floats) -> highspy.Highs:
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


def run_highs(model: highspy.Highs) -> None:
    stopped, gaps = threading.Event(), [math.nan]

    def listen(event: Any) -> None:
        if stopped.is_set():
            event.interrupt()

    def note_gap(event: Any) -> None:
        if math.isfinite(cost := event.data_out.mip_primal_bound):
            gaps[0] = relative_gap(-cost, -event.data_out.mip_dual_bound)

    def work() -> None:
        model.run()
        model.resetGlobalScheduler(False)  # its helper threads belong to this one, which ends

    for callback in (model.cbSimplexInterrupt, model.cbIpmInterrupt, model.cbMipInterrupt):
        callback.subscribe(listen)
    model.cbMipInterrupt.subscribe(note_gap)
    run_stoppably(work, stopped.set, lambda: gaps[0])
