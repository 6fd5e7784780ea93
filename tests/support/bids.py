"""Made-up offers of three units over four days. SPLIT keeps half of its MW at the cap. REBID moves
its dear MW to the floor two steps after each spike. PLAIN does neither."""

import numpy as np
import pandas as pd

BANDS = [-1000, 0, 20, 35, 60, 100, 300, 1000, 6000, 13_000]
STEPS = pd.date_range("2013-08-01", periods=4 * 288, freq="5min", tz="Australia/Brisbane")
SPIKES = np.arange(12) * 96 + 31  # each is the second step of its half hour


def dispatch_csv():
    price = 50 + np.random.default_rng(1).normal(0, 2, len(STEPS)).round(2)
    price[SPIKES] = 13_000
    table = {"qld_price": price, "nsw_price": 56, "flow": np.where(price > 56, -900, -100)}
    return pd.DataFrame(table, STEPS).to_csv(index_label="timestamp")


def offer(unit, start, made_at, mw, region="QLD1", **more):
    row = {"timestamp": start, "duid": unit, "region": region, "dispatch_type": "Generator"}
    row |= {"offer_time": made_at, "max_avail": sum(mw.values())}
    row |= {f"price_band_{n}": price for n, price in enumerate(BANDS, 1)}
    return row | {f"band_avail_{n}": mw.get(price, 0) for n, price in enumerate(BANDS, 1)} | more


def offers_csv():
    rows, early = [], STEPS[0] - pd.Timedelta("12h")
    for start in STEPS[::6]:
        rows += [
            offer("SPLIT", start, early, {-1000: 200, 13_000: 200}),
            offer("PLAIN", start, early, {20: 300, 35: 100, 13_000: 50}, max_avail=350),
            offer("REBID", start, early, {0: 100, 300: 200}),
            offer("PUMP", start, early, {0: 500}, dispatch_type="Load"),
            offer("FAR", start, early, {0: 900}, region="NSW1"),
        ]
    for spike in SPIKES:
        rows.append(
            offer("REBID", STEPS[spike - 1], STEPS[spike] + pd.Timedelta("7min"), {-1000: 300})
        )
    return pd.DataFrame(rows).to_csv(index=False)
