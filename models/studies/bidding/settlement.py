"""Settlement prices, and flows that run against them."""

import numpy as np

from models.numerics.arrays import Floats
from models.studies.bidding.market import Market
from models.studies.contract import Table, instants


def settlement_table(market: Market) -> Table:
    """A period with a missing step has no mean."""
    periods, grid = market.periods, market.grid
    whole = periods.step_minutes // grid.step_minutes
    opens = periods.starts.copy()
    opens[0] -= 60 * grid.step_minutes * grid.steps_into(periods.step_minutes) * (whole > 1)

    def means(values: Floats) -> Floats:
        is_whole = np.bincount(market.period_of) == whole
        return np.where(is_whole, np.bincount(market.period_of, values) / whole, np.nan)

    price, is_spike = means(market.prices), market.prices > market.request.spike_price
    table: Table = {
        "period_start": instants(opens),
        "settlement_price": price,
        "spikes": np.bincount(market.period_of, is_spike).astype(np.int64),
    }
    if market.neighbour_prices is not None:
        table["neighbour_price"] = means(market.neighbour_prices)
    if market.exports is not None:
        table["mean_export_mw"] = means(market.exports)
        table["export_mwh"] = table["mean_export_mw"] * np.diff(periods.edges) / 3600
        if market.neighbour_prices is not None:
            residue = table["export_mwh"] * (table["neighbour_price"] - price).round(6)
            table["residue"] = residue + 0.0
            table["is_counter_price"] = np.ma.masked_array(residue < 0, np.isnan(residue))
    return table
