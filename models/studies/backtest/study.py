from collections.abc import Sequence

from models.numerics.arrays import Pools
from models.studies.backtest.contest import Contest
from models.studies.backtest.request import BacktestRequest
from models.studies.backtest.survey import BY_STEP, Surveyed, survey
from models.studies.backtest.tables import Scoring
from models.studies.contract import Checked, Findings, Library, Limits, Study, rows_of

_BY = "Each model's scores by"


class Backtest(Study[BacktestRequest, Contest]):
    """At each origin every model forecasts the horizon from what was known then: all columns
    before the origin, and after it only those declared known in advance."""

    name = "backtest"
    summary = (
        "Models' forecasts from rolling origins in history, scored against what happened and "
        "ranked beside naive baselines."
    )
    tables = {
        "ranking": "Every score of every model, the best first.",
        "tests": "Diebold-Mariano tests for each loss and each pair of models.",
        "by_lead": f"{_BY} hours from the origin.",
        "by_time_of_day": f"{_BY} hour on the market's clock.",
        "by_month": f"{_BY} month.",
        "by_origin": f"{_BY} origin.",
        "quantiles": "The pinball loss of each quantile, and the share of outcomes below it.",
        "pit": "The histogram of the outcomes' ranks among the paths. A true forecast's is flat.",
        "forecasts": "Each forecast's mean and percentiles, beside the outcome.",
        "warnings": "If there are any: what fits and runs warned of or failed at, and how often.",
        "paths": "With `keep_paths`, every path of every forecast.",
    }
    request_type = BacktestRequest

    def open(self, request: BacktestRequest, library: Library) -> Contest:
        return Contest(request, library)

    def check(
        self, request: BacktestRequest, contest: Contest, limits: Limits
    ) -> Checked[BacktestRequest]:
        origins, grid = contest.origins, contest.view.grid
        sizes = origins.stops - origins.firsts
        each = len(BY_STEP) + 4 * request.paths * request.keep_paths
        values = int(sizes.sum()) * len(contest.forecasters) * each
        mend = (
            "Use fewer origins or models, or a shorter horizon"
            + ", or no `keep_paths`" * request.keep_paths
        )
        limits.check("max_study_values", values, "values would be kept", f"{mend}.")
        at_once = 10 * int(sizes.max()) * request.paths
        limits.check(
            "max_study_values",
            at_once,
            "values would be held for one origin",
            "Use fewer paths or a shorter horizon.",
        )
        facts = {
            "timezone": grid.timezone,
            "step_minutes": grid.step_minutes,
            "seed": contest.request.seed,
        }
        return Checked(
            contest.request,
            3 * values,
            surveys=origins.tasks(),
            warnings=contest.check(),
            facts=facts,
        )

    def survey(self, request: BacktestRequest, contest: Contest, some: range) -> Pools:
        return survey(contest, some)

    def carry_out(
        self, request: BacktestRequest, contest: Contest, surveys: Sequence[Pools]
    ) -> Findings:
        surveyed = Surveyed.joined(surveys)
        scoring = Scoring(contest, surveyed)
        tables = scoring.tables()
        sources = zip(contest.forecasters, surveyed.drivers, strict=True)
        result = {
            "column": request.column,
            "best": str(tables["ranking"]["model"][0]),
            "ranking": rows_of(tables["ranking"]),
            "origins": len(scoring.scored),
            "steps": len(scoring.steps),
            "fits": len(set(contest.origins.fitted_at)),
            "known_in_advance": request.known_in_advance,
            "drivers": {forecaster.name: drivers for forecaster, drivers in sources if drivers},
        }
        return Findings(result, tables, scoring.warnings())
