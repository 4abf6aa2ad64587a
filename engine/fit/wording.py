"""The words and rounded tables that the terminal and the page share."""

import math

from .estimate import Fit

CAUTION = (
    "In-sample: the fit has seen the days that it describes, so its errors flatter it. "
    "`volwalk backtest` scores forecasts. Quantiles that are symmetric about the mean are a "
    "normal approximation, and may pass a parameter's limits."
)
ERRORS = "Fitted volatility minus |r|, as decimal daily figures"

_HEADINGS = {
    **{"q025": "2.5%", "q500": "median", "q975": "97.5%"},
    **{"effective_sample_size": "ESS", "r_hat": "R-hat", "me": "ME", "mae": "MAE", "rmse": "RMSE"},
}
_PATTERNS = {"effective_sample_size": ".0f", "r_hat": ".3f", "days": ",d"}

Cells = tuple[list[str], list[list[str]]]


def title(fit: Fit) -> str:
    return f"{fit.forecaster}, in-sample fit"


def sample(fit: Fit) -> str:
    dates = fit.fitted["date"]
    return f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}. Time taken: {fit.seconds:.2f} s."


def parameter_cells(fit: Fit) -> Cells:
    return _cells(fit.parameters.to_dict("list"))


def error_cells(fit: Fit) -> Cells:
    return _cells(fit.errors.to_dict("list"))


def _cells(columns: dict) -> Cells:
    """The header and the rows. The first column holds names."""
    (_, names), *figures = columns.items()
    texts = [
        [
            "-" if math.isnan(value) else format(value, _PATTERNS.get(key, "#.4g"))
            for value in values
        ]
        for key, values in figures
    ]
    rows = [list(row) for row in zip(names, *texts, strict=True)]
    return [str(_HEADINGS.get(key, key)) for key in columns], rows
