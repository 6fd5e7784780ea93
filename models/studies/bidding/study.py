from collections.abc import Sequence
from typing import Any

import numpy as np

from models.errors import InputError, LimitError
from models.numerics import clock
from models.numerics.arrays import Pools
from models.studies.bidding.market import Market
from models.studies.bidding.offers import MOST_SHOWN_STEPS, RegionOffers
from models.studies.bidding.request import BiddingRequest
from models.studies.bidding.settlement import settlement_table
from models.studies.contract import Checked, Findings, Library, Limits, Study, Table, rows_of

_MOST_SAMPLED = 5e9  # steps times draws, over all chains
_VALUES_IN_A_STEP = 2000  # of `curves` and `spans`, in a large region


class Bidding(Study[BiddingRequest, Market]):
    name = "bidding"
    summary = (
        "A region's bid curves, the units that split their bids or rebid after spikes, and flows "
        "against the settlement price, after Li (2016)."
    )
    tables = {
        "settlement": "Each period's price, its exports, and whether they run against the price.",
        "intervals": "At each step: the MW offered at the price, and the change in them.",
        "curves": "The region's bid curve at each step.",
        "spans": "Each unit's lowest and highest offered price at each step.",
        "units": "For each unit: its spans, its split bids and its rebids.",
        "regressions": "Equation 6.1, for the change in offers and for each unit's span.",
    }
    request_type = BiddingRequest

    def open(self, request: BiddingRequest, library: Library) -> Market:
        return Market(request, library)

    def check(
        self, request: BiddingRequest, source: Market, limits: Limits
    ) -> Checked[BiddingRequest]:
        grid, steps = source.grid, source.offered.stop - source.offered.start
        if request.units and not source.bids:
            raise InputError("`units` goes with `bids`.")
        chains = len(request.levels) * (1 + len(request.units or ()))
        if (
            request.estimator == "gibbs"
            and (work := 2 * request.draws * steps * chains) > _MOST_SAMPLED
        ):
            raise LimitError(
                f"The sampler would make {work:,} draws, and the limit is {_MOST_SAMPLED:,.0f}. "
                "Give fewer `units`, `levels` or `draws`, or use the estimator `exact`."
            )
        return Checked(
            source.request,
            15 * grid.size + _VALUES_IN_A_STEP * min(steps, MOST_SHOWN_STEPS),
            warnings=list(source.warnings()),
            facts={"timezone": grid.timezone, "step_minutes": grid.step_minutes},
        )

    def carry_out(
        self, request: BiddingRequest, source: Market, surveys: Sequence[Pools]
    ) -> Findings:
        table = settlement_table(source)
        offers = RegionOffers(source).findings() if source.bids else Findings({}, {})
        warnings = offers.warnings
        if lacking := int(np.isnan(table["settlement_price"]).sum()):
            warnings.append(
                f"{lacking:,} of {source.periods.size:,} settlement periods lack a step's price, "
                "and are left blank."
            )
        result = {"spikes": int(table["spikes"].sum()), "dearest_period": _dearest(table)}
        if "residue" in table:
            against = table["residue"] < 0
            result["counter_price"] = {
                "periods": int(against.sum()),
                "mwh": float(np.abs(table["export_mwh"][against]).sum()),
                "residue": float(table["residue"][against].sum()),
            }
        return Findings(result | offers.result, {"settlement": table} | offers.tables, warnings)


def _dearest(table: Table) -> Any:
    if np.isnan(table["settlement_price"]).all():
        return None
    row = int(np.nanargmax(table["settlement_price"]))
    start = {"period_start": clock.iso(int(table["period_start"][row].astype(np.int64)))}
    return rows_of({name: column[row : row + 1] for name, column in table.items()})[0] | start
