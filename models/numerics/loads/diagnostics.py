"""What a load model's fit tells its user."""

from collections.abc import Iterator

import numpy as np

from models.numerics.arrays import Floats
from models.numerics.frame import Frame
from models.numerics.holidays import is_holiday
from models.numerics.loads.calendar import codes_in
from models.numerics.loads.history import Tables
from models.numerics.loads.options import EquationOptions
from models.numerics.loads.scale import Scale


def error_figures(scale: Scale, load: Floats, errors: Floats) -> dict[str, object]:
    """From tables of days on the scale."""
    actual, fitted = (scale.invert(each.astype(np.float32)) for each in (load, load - errors))
    misses = np.abs(actual - fitted).astype(np.float64)
    has_mape = np.nanmin(actual) > np.nanmedian(actual) / 20
    return {
        "days": int(np.isfinite(errors).all(axis=1).sum()),
        "mae": float(np.nanmean(misses)),
        "mape": 100 * float(np.nanmean(misses / actual)) if has_mape else None,
        "mae_by_slot": np.nanmean(misses, axis=0).round(3).tolist(),
    }


def load_warnings(history: Frame, scale: Scale) -> Iterator[str]:
    if count := int((history["load"] <= 0).sum()):
        yield (
            f"load is zero or negative at {count:,} steps, and is taken as it stands. If those are "
            "gaps in the metering, leave them blank."
            + f" Below {scale.linear_below:.4g} the model is linear."
            * (scale.kind == "log")
        )


def history_warnings(history: Frame, tables: Tables, options: EquationOptions) -> Iterator[str]:
    yield from load_warnings(history, tables.scale)
    if tables.knots is None:
        yield "There is no temperature, so the equations go without. With it they forecast better."
    elif lacking := int(
        (np.isnan(tables.temperatures[0]) & np.isfinite(tables.load)).any(axis=1).sum()
    ):
        yield f"temperature has gaps on {lacking:,} days. What depends on them is not fitted."
    if not tables.has_seasons:
        yield "There is less than a year of load, so the equations have no yearly terms."
    if options.holidays is not None:
        return
    if not tables.holidays:
        yield (
            f"No holiday calendar is known for the clock {history.grid.timezone}. Name one in "
            "options.holidays." + " Holidays count as ordinary days." * ("holiday" not in history)
        )
    elif "holiday" not in history:
        yield (
            f"There is no column `holiday`, so the calendar {tables.holidays} was taken from the "
            "clock. If the market keeps other days, name its calendar in options.holidays."
        )
    else:
        codes = codes_in(history)
        differs = (is_holiday(tables.days, tables.holidays) != (codes > 0)) & np.isfinite(codes)
        if differs.sum() > (codes > 0).sum() / 10:
            yield (
                f"Days that no column `holiday` covers will follow the calendar {tables.holidays}, "
                f"which differs from history's on {differs.sum()} days. options.holidays can name "
                "another."
            )
