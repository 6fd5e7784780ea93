from collections.abc import Iterator

import numpy as np

from models.contract import Fit
from models.engines.load_equations.iterated import MOST_TURNS, Solution, iterated_least_squares
from models.engines.load_equations.options import LoadEquationsOptions, LoadEquationsParameters
from models.errors import InputError
from models.numerics.arrays import Flags, Floats
from models.numerics.frame import Frame
from models.numerics.loads.diagnostics import error_figures, history_warnings
from models.numerics.loads.error_days import pool_of
from models.numerics.loads.history import LEAST_DAYS, Tables, is_thin
from models.numerics.loads.refined import fit_refined
from models.numerics.loads.terms import RESIDUAL_LAGS, Term, at_noon, terms_of


def prepare(history: Frame, options: LoadEquationsOptions) -> tuple[Tables, list[Term]]:
    """The terms do not include the residuals' lags."""
    tables = Tables.of(history, options, options.equation)
    terms = tables.supported(terms_of(options.equation, tables.slots, tables.knots))
    terms = [term for term in terms if term not in RESIDUAL_LAGS]
    if options.noon_update:
        if tables.slots % 2:
            raise InputError("options.noon_update needs steps of which one starts at noon.")
        terms.append(at_noon(tables.slots))
    tables.check(terms, LEAST_DAYS if options.equation == "refined" else 3 * len(terms))
    return tables, terms


def fit(history: Frame, options: LoadEquationsOptions) -> Fit[LoadEquationsParameters]:
    tables, terms = prepare(history, options)
    usable, warnings = tables.usable(terms), list(history_warnings(history, tables, options))
    diagnostics: dict[str, object] = {}
    if options.equation == "refined":
        coefficients, errors = fit_refined(tables, terms, usable)
    else:
        found = [
            iterated_least_squares(design, tables.load[:, slot], usable[:, slot])
            for slot, design in enumerate(paper_designs(tables, terms, usable))
        ]
        terms += RESIDUAL_LAGS
        coefficients, errors = _stacked(found, usable)
        diagnostics["iterations"] = [each.turns for each in found]
        if unsettled := sum(not each.has_settled for each in found):
            warnings.append(
                f"{unsettled} of the {tables.slots} equations had not converged after {MOST_TURNS} "
                "iterations."
            )
    parameters = LoadEquationsParameters(
        equation=options.equation,
        scale=tables.scale,
        holidays=tables.holidays,
        knots=tables.knots,
        coefficients={
            term.name(tables.slots): row.tolist()
            for term, row in zip(terms, coefficients, strict=True)
        },
    )
    diagnostics = error_figures(tables.scale, tables.load, errors) | diagnostics
    return Fit(parameters, diagnostics, warnings, pool_of(tables.days, errors))


def paper_designs(tables: Tables, terms: list[Term], usable: Flags) -> Iterator[Floats]:
    noon, last = at_noon(tables.slots), Term("load", 1, tables.slots - 1)
    for slot in range(tables.slots):
        design = tables.design(terms, slot)
        design[is_thin(terms, design[:, usable[:, slot]])] = 0
        if noon in terms and slot > noon.slot:
            design[terms.index(last)] = 0
        yield design


def _stacked(found: list[Solution], usable: Flags) -> tuple[Floats, Floats]:
    coefficients = np.transpose([np.r_[each.slopes, each.lag_slopes] for each in found])
    return coefficients, np.where(usable, np.transpose([each.residuals for each in found]), np.nan)
