"""Every atom, cone and kind of variable that the installed CVXPY exports, against CVXPY itself."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse

import constraints as c
from tests.constraints.solving.test_discrete import needs_scip

GRADIENT = np.array([3.0, -2, 1, -0.5, 2, -1])
A = np.random.default_rng(0).normal(size=(6, 6))
SPREAD = A @ A.T + np.eye(6)


def wide(v):
    return cp.reshape(v, (2, 3), order="F")


def square(v):
    return cp.reshape(v[:4], (2, 2), order="F")


def symmetric(v):
    return cp.bmat([[v[0], v[1]], [v[1], v[3]]])


def definite(v):
    return symmetric(v) + 2 * np.eye(2)


def four_by_four(v):
    return cp.kron(np.array([[1, 0.2], [0.2, 2]]), definite(v))


def partly_optimised(v):
    t = cp.Variable(6)
    return partial_optimize(cp.Problem(cp.Minimize(cp.sum(t)), [t >= v, t >= -v]), [t])


def support(v):
    x = cp.Variable(6)
    return cp.suppfunc(x, [cp.norm(x, 2) <= 1, x <= 0.3])(v)


# Each is limited to part of the way from its value at no change to its value at the free optimum.
EXPRESSIONS = {
    "abs": cp.abs,
    "bmat": symmetric,
    "broadcast_to": lambda v: cp.broadcast_to(v, (2, 6)),
    "concatenate": lambda v: cp.concatenate([v, 2 * v]),
    "conj": cp.conj,
    "conv": lambda v: cp.conv([1, -2], v),
    "convolve": lambda v: cp.convolve([1, -2], v),
    "cummax": cp.cummax,
    "cumsum": cp.cumsum,
    "cvar": lambda v: cp.cvar(v, 0.6),
    "deep_flatten": lambda v: cp.deep_flatten([v[:2], [v[4]]]),
    "diag": lambda v: cp.diag(v) + cp.diag(cp.diag(square(v)))[0, 0],
    "diff": lambda v: cp.diff(v, 2),
    "dotsort": lambda v: cp.dotsort(v, [3, 1, -1]),
    "einsum": lambda v: cp.einsum("ij,j->i", A, v),
    "entr": lambda v: cp.entr(v + 1),
    "exp": cp.exp,
    "geo_mean": lambda v: cp.geo_mean(v[:4] + 1, [1, 4, 1, 2]),
    "geo_mean, exact": lambda v: cp.geo_mean(v[:4] + 1, [1, 4, 1, 2], approx=False),
    "harmonic_mean": lambda v: cp.harmonic_mean(v + 1),
    "hermitian_wrap": lambda v: cp.lambda_max(cp.hermitian_wrap(symmetric(v))),
    "hstack": lambda v: cp.hstack([v, v[0] + 1]),
    "huber": lambda v: cp.huber(v, 0.2),
    "imag": lambda v: cp.imag((1 + 2j) * v),
    "inv_pos": lambda v: cp.inv_pos(v + 1),
    "inv_prod": lambda v: cp.inv_prod(v[1::2] + 1),
    "kl_div": lambda v: cp.kl_div(v[:3] + 1, v[3:] + 1),
    "kron": four_by_four,
    "lambda_max": lambda v: cp.lambda_max(symmetric(v)),
    "lambda_min": lambda v: cp.lambda_min(symmetric(v)),
    "lambda_sum_largest": lambda v: cp.lambda_sum_largest(four_by_four(v), 2),
    "lambda_sum_smallest": lambda v: cp.lambda_sum_smallest(four_by_four(v), 2),
    "log": lambda v: cp.log(v + 1),
    "log1p": cp.log1p,
    "log_det": lambda v: cp.log_det(definite(-v)),
    "log_normcdf": cp.log_normcdf,
    "log_sum_exp": lambda v: cp.log_sum_exp(wide(v), axis=0),
    "loggamma": lambda v: cp.loggamma(v + 1),
    "logistic": cp.logistic,
    "matmul": lambda v: cp.matmul(sparse.csr_array(A), v),
    "matrix_frac": lambda v: cp.matrix_frac(v[4:], definite(v)),
    "matrix_frac, constant": lambda v: cp.matrix_frac(v, SPREAD),
    "max": lambda v: cp.max(wide(v), axis=1, keepdims=True),
    "maximum": lambda v: cp.maximum(v, 0.1, v[0]),
    "mean": lambda v: cp.mean(v[::2]),
    "min": cp.min,
    "minimum": lambda v: cp.minimum(v, 0.1),
    "mixed_norm": lambda v: cp.mixed_norm(wide(v), 2, 1),
    "moveaxis": lambda v: cp.moveaxis(cp.reshape(v, (1, 2, 3), order="C"), [0], [2]),
    "multiply": lambda v: cp.multiply(A[0], v) / A[1],
    "neg": cp.neg,
    "norm": lambda v: cp.norm(wide(v), 2, axis=0),
    "norm, fro": lambda v: cp.norm(wide(v), "fro"),
    "norm1": cp.norm1,
    "norm2": cp.norm2,
    "normNuc": lambda v: cp.normNuc(wide(v)),
    "norm_inf": cp.norm_inf,
    "outer": lambda v: cp.outer(v, [1, -2]),
    "partial_optimize": partly_optimised,
    "partial_trace": lambda v: cp.partial_trace(four_by_four(v), (2, 2), 0),
    "partial_transpose": lambda v: cp.partial_transpose(four_by_four(v), (2, 2), 0),
    "permute_dims": lambda v: cp.permute_dims(wide(v), [1, 0]),
    "pnorm": lambda v: cp.pnorm(v, 3),
    "pnorm, concave": lambda v: cp.pnorm(v + 1, 0.5),
    "pnorm, negative": lambda v: cp.pnorm(v + 1, -2),
    "pos": cp.pos,
    "power": lambda v: cp.power(v + 1, 3),
    "power, fourth": lambda v: cp.power(v, 4),
    "power, concave": lambda v: cp.power(v + 1, 0.3),
    "power, negative": lambda v: cp.power(v + 1, -1.5),
    "power, of a convex function": lambda v: cp.power(cp.abs(v) - 0.1, 1.5) + cp.abs(v),
    "power, as an exponent": lambda v: 2**v,
    "promote": lambda v: cp.promote(v[0], (3,)),
    "psd_wrap": lambda v: cp.quad_form(v, cp.psd_wrap(SPREAD)),
    "ptp": cp.ptp,
    "quad_form": lambda v: cp.quad_form(v, SPREAD),
    "quad_form, concave": lambda v: cp.quad_form(v, -SPREAD),
    "quad_form, sparse": lambda v: cp.quad_form(v, sparse.diags_array(np.arange(1.0, 7))),
    "quad_over_lin": lambda v: cp.quad_over_lin(v[:4], v[5] + 1),
    "quantum_cond_entr": lambda v: cp.quantum_cond_entr(
        cp.symmetric_wrap(cp.diag(1 + v[:4])), (2, 2), 1
    ),
    "quantum_rel_entr": lambda v: cp.quantum_rel_entr(
        cp.symmetric_wrap(definite(v)), cp.Constant(2 * np.eye(2))
    ),
    "real": lambda v: cp.real((1 + 2j) * v),
    "rel_entr": lambda v: cp.rel_entr(v[:3] + 1, v[3:] + 1),
    "reshape": wide,
    "scalar_product": lambda v: cp.scalar_product(A[0], v),
    "scalene": lambda v: cp.scalene(v, 1, 3),
    "sigma_max": lambda v: cp.sigma_max(wide(v)),
    "skew_symmetric_wrap": lambda v: cp.skew_symmetric_wrap(square(v) - square(v).T),
    "sqrt": lambda v: cp.sqrt(v + 1),
    "square": cp.square,
    "squeeze": lambda v: cp.squeeze(cp.reshape(v, (1, 6), order="F")),
    "stack": lambda v: cp.stack([v, 2 * v], axis=1),
    "std": cp.std,
    "sum": lambda v: cp.sum(wide(v), axis=1),
    "sum_largest": lambda v: cp.sum_largest(v, 2),
    "sum_smallest": lambda v: cp.sum_smallest(v, 2),
    "sum_squares": cp.sum_squares,
    "sum_squares, by axis": lambda v: cp.sum_squares(wide(v), axis=0),
    "suppfunc": support,
    "swapaxes": lambda v: cp.swapaxes(wide(v), 0, 1),
    "symmetric_wrap": lambda v: cp.lambda_max(cp.symmetric_wrap(symmetric(v))),
    "tr_inv": lambda v: cp.tr_inv(definite(-v)),
    "trace": lambda v: cp.trace(square(v[::-1]) + np.eye(2) * v[0]),
    "transpose": lambda v: cp.transpose(wide(v)),
    "tv": lambda v: cp.tv(wide(v)),
    "upper_tri": lambda v: cp.upper_tri(square(v)),
    "var": cp.var,
    "vdot": lambda v: cp.vdot(A[0], v),
    "vec": lambda v: cp.vec(wide(v), order="C"),
    "vec_to_upper_tri": cp.vec_to_upper_tri,
    "von_neumann_entr": lambda v: cp.von_neumann_entr(cp.symmetric_wrap(definite(v))),
    "vstack": lambda v: cp.vstack([v, 2 * v]),
    "xexp": lambda v: cp.xexp(cp.pos(v)),
}


def switched(combine):
    def write(v):
        a, b, d = (cp.Variable(boolean=True) for _ in range(3))
        flags = [v[0] == 0.5 * a, v[2] == 0.4 * b, v[4] == 0.3 * d]
        return [*flags, cp.abs(v[1]) <= 1 - combine(a, b, d)]

    return write


def holding(shape, part=lambda x: x, **attributes):
    """The leading changes are the entries of a variable with these attributes."""

    def write(v):
        x = cp.Variable(shape, **attributes)
        return [cp.vec(part(x), order="C") == 3 * v[: part(x).size]]

    return write


def perspective(v, function=cp.sum_squares):
    s = cp.Variable(nonneg=True)
    return [cp.perspective(function(v), s) <= 0.2, s == 1 + v[5]]


def cone_of_matrices(v):
    x, y, z = (cp.Variable((2, 2), symmetric=True) for _ in range(3))
    return [
        cp.OpRelEntrConeQuad(x, y, z, 2, 2),
        x == definite(v),
        y == 2 * np.eye(2),
        z << 0.3 * np.eye(2),
    ]


CONSTRAINTS = {
    "ExpCone": lambda v: [cp.ExpCone(v[:2], v[2:4] + 1, v[4:] + 1.2)],
    "FiniteSet": lambda v: [cp.FiniteSet(v[:2], [-0.1, 0, 0.3])],
    "NonNeg": lambda v: [cp.NonNeg(v + 0.1)],
    "NonPos": lambda v: [cp.NonPos(v - 0.1)],
    "Parameter": lambda v: [
        cp.huber(v, cp.Parameter(nonneg=True, value=0.1)) <= cp.Parameter(value=0.05)
    ],
    "CallbackParam": lambda v: [v <= cp.CallbackParam(lambda: 0.1)],
    "PowCone3D": lambda v: [cp.PowCone3D(v[1] + 0.5, v[3] + 0.5, v[0], 0.3)],
    "PowCone3DApprox": lambda v: [cp.PowCone3DApprox(v[1] + 0.5, v[3] + 0.5, v[0], 0.25)],
    "PowConeND": lambda v: [cp.PowConeND(v[1::2] + 0.5, v[0], np.array([0.2, 0.3, 0.5]))],
    "RelEntrConeQuad": lambda v: [cp.RelEntrConeQuad(v[:1] + 1, v[1:2] + 1, v[2:3], 2, 2)],
    "SOC": lambda v: [cp.SOC(np.full(2, 0.4), wide(v), axis=1)],
    "SOC, by columns": lambda v: [cp.SOC(np.full(3, 0.4), wide(v))],
    "Zero": lambda v: [cp.Zero(v[0] + v[2])],
    "semidefinite": lambda v: [square(v) + 0.1 * np.eye(2) >> 0],
    "indicator": lambda v: [indicator([v[0] <= 0.1]) + v[2] <= 0.1],
    "perspective": perspective,
    "perspective, of a logarithm": lambda v: perspective(v, lambda x: -cp.sum(cp.log(1 + x)) - 0.2),
    "linearize": lambda v: [cp.linearize(2 * v[0]) <= 0.1],
    "And": switched(cp.logic.And),
    "Or": switched(lambda a, b, d: cp.logic.Or(a & b, d)),
    "Xor": switched(cp.logic.Xor),
    "Not": switched(lambda a, b, d: cp.logic.Not(a ^ b ^ ~d)),
    "implies": switched(lambda a, b, d: cp.logic.implies(a, b)),
    "iff": switched(lambda a, b, d: cp.logic.iff(a, d)),
    **{f"Variable, {key}": holding(4, **{key: True}) for key in ("nonneg", "nonpos", "pos", "neg")},
    **{f"Variable, {key}": holding((2, 2), **{key: True}) for key in ("symmetric", "diag")},
    **{f"Variable, {key}": holding((2, 2), **{key: True}) for key in ("PSD", "NSD")},
    **{
        f"Variable, batched {key}": holding((2, 2, 2), lambda x: x[1], **{key: True})
        for key in ("symmetric", "PSD")
    },
    "Variable, bounds": holding(3, bounds=[np.array([-1, -0.2, -np.inf]), 0.4]),
    "Variable, parameter bounds": holding(3, bounds=[None, cp.Parameter(value=0.4)]),
    "Variable, sparsity": holding((2, 3), sparsity=([0, 1], [1, 1])),
    "Variable, boolean": holding((2, 2), boolean=True),
    "Variable, integer": holding(4, integer=True),
    "Variable, some integer": holding((2, 3), integer=([0, 1], [1, 1])),
    "Variable, some boolean": holding(4, boolean=[(0, 1)]),
    "Variable, complex": holding(
        2, lambda x: cp.hstack([cp.real(x), cp.imag(x), cp.imag(x[1:])]), complex=True
    ),
    "Variable, imag": holding(2, lambda x: cp.hstack([cp.real(x), cp.imag(x)]), imag=True),
    "Variable, hermitian": holding(
        (2, 2), lambda x: cp.hstack([cp.real(x[0]), cp.imag(x[0])]), hermitian=True
    ),
}

# No convex constraint can be written with these: they serve quasiconvex, geometric or nonlinear
# programs. Each must be refused in plain words.
NOT_CONVEX = {
    **{name: getattr(cp, name) for name in ("ceil", "floor", "sign", "length", "prod", "cumprod")},
    **{name: getattr(cp.nlp, name) for name in cp.nlp.__all__},
    **{
        name: lambda v, name=name: getattr(cp, name)(definite(v))
        for name in ("condition_number", "eye_minus_inv", "pf_eigenvalue")
    },
    "diff_pos": lambda v: cp.diff_pos(v[0] + 3, v[1] + 1),
    "dist_ratio": lambda v: cp.dist_ratio(v, np.zeros(6), np.ones(6)),
    "gen_lambda_max": lambda v: cp.gen_lambda_max(symmetric(v), definite(v)),
    "gmatmul": lambda v: cp.gmatmul(A, cp.Variable(6, pos=True)) + v,
    "one_minus_pos": cp.one_minus_pos,
    "resolvent": lambda v: cp.resolvent(definite(v), 9),
}

UNSUPPORTED = {"OpRelEntrConeQuad": cone_of_matrices}

# The classes behind functions above, and what is no part of a constraint.
NOT_ATOMS = {
    *("AddExpression", "GeoMean", "GeoMeanApprox", "MatrixFrac", "MulExpression", "Pnorm"),
    *("PnormApprox", "Power", "PowerApprox", "Prod", "QuadForm", "Sum", "Trace", "Cone"),
    *("Constant", "Constraint", "Expression", "Maximize", "Minimize", "Objective", "Problem"),
    *("disable_warnings", "enable_warnings", "warnings_enabled", "installed_solvers"),
    *("get_num_threads", "set_num_threads"),
}


def test_every_export_of_cvxpy_is_accounted_for():
    exported = {
        name
        for module in (cp, cp.logic, cp.nlp)
        for name, value in vars(module).items()
        if callable(value) and not name.startswith("_")
        if not (isinstance(value, type) and issubclass(value, Exception))
    }
    covered = {name.split(",")[0] for name in EXPRESSIONS | CONSTRAINTS | NOT_CONVEX | UNSUPPORTED}
    assert exported - covered - NOT_ATOMS - {"PSD"} == set()


def test_every_attribute_of_a_variable_is_accounted_for():
    covered = {name.removeprefix("Variable, ") for name in CONSTRAINTS}
    assert set(cp.Variable().attributes) <= covered


def by_cvxpy(v, constraints):
    problem = cp.Problem(cp.Maximize(GRADIENT @ v), constraints)
    whole = problem.is_mixed_integer() or isinstance(constraints[-1], cp.FiniteSet)
    return problem.solve(cp.HIGHS if whole else cp.CLARABEL)


def part_way(function, v):
    expression = function(v)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = []
        for v.value in (np.zeros(6), 0.7 * np.sign(GRADIENT)):
            value = expression.value
            values.append(value.toarray() if sparse.issparse(value) else np.nan_to_num(value))
    v.value, level = None, 0.6 * values[0] + 0.4 * values[1]
    if expression.is_affine():
        return [cp.abs(expression - values[0]) <= np.abs(level - values[0]).max()]
    if expression.is_convex():
        return [expression <= np.maximum(level, values[0] + 0.01)]
    return [expression >= np.minimum(level, values[0] - 0.01)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name == "quantum_cond_entr"))
        for name in (*EXPRESSIONS, *CONSTRAINTS)
    ],
)
def test_it_agrees_with_cvxpy(name):
    v = c.PolicyVariable("abcdef") if name != "suppfunc" else cp.Variable(6)
    written = CONSTRAINTS[name](v) if name in CONSTRAINTS else part_way(EXPRESSIONS[name], v)
    limits = c.Box(-0.7, 0.7) & c.Custom(written, variable=v)
    optimum = limits.maximize(GRADIENT)
    assert v.value is None
    assert optimum.value < 0.7 * np.abs(GRADIENT).sum() - 1e-3, "the constraint does not bind"
    assert limits.contains(optimum.direction)
    assert not limits.contains(0.7 * np.sign(GRADIENT))
    assert optimum.value == pytest.approx(by_cvxpy(v, [cp.abs(v) <= 0.7, *written]), abs=2e-6)


@pytest.mark.parametrize("name", NOT_CONVEX)
def test_what_is_not_convex_is_refused_plainly(name):
    with pytest.raises(c.ConstraintError, match="not convex"):
        c.Custom([NOT_CONVEX[name](cp.Variable(6)) <= 1])


@pytest.mark.parametrize("name", UNSUPPORTED)
def test_what_is_unsupported_is_named(name):
    with pytest.raises(c.ConstraintError, match=name):
        (c.Box(-1, 1) & UNSUPPORTED[name](c.PolicyVariable("abcdef"))).maximize(GRADIENT)


def test_an_even_power_keeps_negative_values():
    v = cp.Variable(2)
    direction = c.Custom([cp.sum(v**6) <= 2]).maximize([1, -1]).direction
    np.testing.assert_allclose(direction, [1, -1], atol=1e-7)


@needs_scip
def test_a_perspective_can_switch_a_quadratic_off():
    v, s, on = cp.Variable(2), cp.Variable(nonneg=True), cp.Variable(boolean=True)
    written = [cp.perspective(cp.square(v[0]), s) + 3 * on <= 4, s == on, v[1] == -on]
    limits = c.Box(-5, 5) & c.Custom(written, variable=v)
    np.testing.assert_allclose(limits.maximize([2, 1]).direction, [1, -1], atol=1e-7)
    np.testing.assert_allclose(limits.maximize([1, 2]).direction, [0, 0], atol=1e-7)
