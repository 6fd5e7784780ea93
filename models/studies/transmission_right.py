"""What a firm right to a tie line is worth (Skantze, Gubina and Ilic 2000, section 5.1.2)."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from models.engines.coupled_markets.model import CoupledMarkets, flow_limits
from models.errors import InputError, LimitError
from models.numerics.arrays import AnyFloats, Floats, Pools
from models.numerics.period_means import Block, PeriodMeans
from models.studies.contract import (
    Checked,
    Findings,
    Library,
    Limits,
    OfSimulation,
    Simulation,
    Study,
    Table,
)

_MOST_PERIODS = 100_000  # times capacities
_OUTPUTS = ["price_1", "price_2", "flow"]


class TransmissionRequest(OfSimulation):
    study: Literal["transmission_right"]
    capacities: list[Annotated[float, Field(ge=0, le=1e7)]] | None = Field(
        default=None,
        min_length=1,
        max_length=50,
        description="MW, each for both directions. By default the line of the run or calibration.",
    )
    period: Literal["day", "month", "quarter", "year"] = "month"


class TransmissionRight(Study[TransmissionRequest, Simulation]):
    """From 1 to 2, an option pays max(price_2 - price_1, 0), and an obligation the difference.

    Every capacity meets the same loads and supply shifts, so the differences between them carry
    little Monte Carlo error.
    """

    name = "transmission_right"
    summary = (
        "The value of a right to a tie line of coupled_markets: by period, block and direction, as "
        "option and as obligation, at each of several capacities."
    )
    tables = {
        "values": "For each capacity, block, direction and period: the option and the obligation.",
        "totals": "The same over the whole horizon.",
        "line": "For each capacity and period: the share of steps with a full line, the mean flow, "
        "the congestion rent and the correlation of the prices.",
    }
    request_type = TransmissionRequest

    def open(self, request: TransmissionRequest, library: Library) -> Simulation:
        return library.simulation(request)

    def check(
        self, request: TransmissionRequest, source: Simulation, limits: Limits
    ) -> Checked[TransmissionRequest]:
        if source.model != CoupledMarkets.name:
            raise InputError(
                f"{self.name} needs {CoupledMarkets.name}, and this is {source.model}."
            )
        horizon, count = source.scenario.horizon, len(_lines(request, source))
        if (periods := count * len(horizon.periods(request.period)[0])) > _MOST_PERIODS:
            raise LimitError(
                f"Periods times capacities are {periods:,}, and the limit is {_MOST_PERIODS:,}. "
                "Choose a longer `period`."
            )
        return Checked(request, 1000 * periods, source.scenario.paths, 2 * count * horizon.size)

    def survey(self, request: TransmissionRequest, source: Simulation, some: range) -> Pools:
        """Weighted sums by line and period. Payoffs have the whole horizon as one period more."""
        lines, blocks = _lines(request, source), _blocks(request, source)
        sums = {name: np.zeros((len(lines), 2, 3, len(b.opens) + 1)) for name, b in blocks.items()}
        of_line = np.zeros((len(lines), 8, len(blocks["base"].opens)))
        for index, (least, most) in enumerate(lines):
            limits = {"capacity_mw": most, "reverse_capacity_mw": -least}
            options = source.scenario.options.model_copy(update=limits)
            for paths, made in source.batches(some, outputs=_OUTPUTS, options=options):
                (first, second, flow), weights = (
                    map(made.__getitem__, _OUTPUTS),
                    source.probability[paths],
                )
                spread = second - first
                onwards = np.maximum(spread, 0)
                for name, block in blocks.items():
                    option, obligation = (
                        _with_total(block, payoff) for payoff in (onwards, spread)
                    )
                    payoffs = np.array([option, option - obligation, obligation])
                    sums[name][index] += [weights @ payoffs, weights @ payoffs**2]
                is_full = ((flow <= np.float32(least)) | (flow >= np.float32(most))).astype(
                    np.float32
                )
                series = (
                    is_full,
                    flow,
                    flow * spread,
                    first,
                    second,
                    first**2,
                    second**2,
                    first * second,
                )
                of_line[index] += [weights @ blocks["base"].of(each) for each in series]
        return {**sums, "line": of_line}

    def carry_out(
        self, request: TransmissionRequest, source: Simulation, surveys: Sequence[Pools]
    ) -> Findings:
        sums = {name: np.sum([each[name] for each in surveys], axis=0) for name in surveys[0]}
        lines, blocks = _lines(request, source), _blocks(request, source)
        # The variance of a weighted mean, from that across the paths.
        concentration = float(source.probability @ source.probability)
        per_variance = concentration / (1 - concentration) if concentration < 1 else np.nan
        parts: list[Table] = []
        for index, (least, most) in enumerate(lines):
            for name, block in blocks.items():
                means, squares = sums[name][index]
                errors = np.sqrt(np.maximum(squares - means**2, 0) * per_variance)
                hours = np.append(block.hours, block.hours.sum())
                for way, (direction, sign, mw) in enumerate(
                    (("1_to_2", 1, most), ("2_to_1", -1, -least))
                ):
                    parts.append(
                        {
                            "capacity_mw": np.full(len(hours), mw + 0.0),
                            "block": np.full(len(hours), name),
                            "direction": np.full(len(hours), direction),
                            "period_start": np.append(block.opens, 0).astype("datetime64[s]"),
                            "hours": hours,
                            "option_per_mwh": means[way],
                            "option_standard_error": errors[way],
                            "obligation_per_mwh": sign * means[2] + 0.0,
                            "obligation_standard_error": errors[2],
                            "option_per_mw": means[way] * hours,
                            "obligation_per_mw": sign * means[2] * hours + 0.0,
                        }
                    )
        values = {key: np.concatenate([part[key][:-1] for part in parts]) for key in parts[0]}
        totals = {
            key: np.array([part[key][-1] for part in parts])
            for key in parts[0]
            if key != "period_start"
        }
        shown = ("capacity_mw", "direction", "option_per_mwh", "obligation_per_mwh")
        base = np.flatnonzero(totals["block"] == "base")
        result = {"base": [{key: totals[key][row].item() for key in shown} for row in base]}
        line = _line_table(sums["line"], [most for _, most in lines], blocks["base"])
        return Findings(result, {"values": values, "totals": totals, "line": line})


def _lines(request: TransmissionRequest, source: Simulation) -> list[tuple[float, float]]:
    """The least and the most flow of each."""
    if request.capacities is None:
        return [flow_limits(source.calibration.parameters, source.scenario.options)]
    return [(-mw, mw) for mw in dict.fromkeys(request.capacities)]


def _blocks(request: TransmissionRequest, source: Simulation) -> dict[str, PeriodMeans]:
    horizon = source.scenario.horizon
    names: list[Block] = ["base"]
    if horizon.step_minutes <= 60 and (is_peak := source.peak.mask(horizon)).any():
        names += ["peak"] if is_peak.all() else ["peak", "offpeak"]
    return {name: PeriodMeans(horizon, request.period, name, source.peak) for name in names}


def _with_total(block: PeriodMeans, payoff: AnyFloats) -> Floats:
    means = block.of(payoff)
    return np.column_stack([means, means @ block.hours / block.hours.sum()])


def _line_table(means: Floats, capacities: list[float], base: PeriodMeans) -> Table:
    full, flow, rent, first, second, first_squares, second_squares, products = means.transpose(
        1, 0, 2
    )
    variances = (first_squares - first**2) * (second_squares - second**2)
    varies = variances > 1e-10 * first_squares * second_squares
    correlation = (products - first * second) / np.sqrt(np.where(varies, variances, np.nan))
    return {
        "capacity_mw": np.repeat(capacities, len(base.opens)),
        "period_start": np.tile(base.opens, len(capacities)).astype("datetime64[s]"),
        "share_full": full.ravel(),
        "mean_flow_mw": flow.ravel(),
        "congestion_rent": (rent * base.hours).ravel(),
        "price_correlation": np.clip(correlation, -1, 1).ravel(),
    }
