"""A strategy: forecasts in, the position to hold out."""

from volwalk.strategies import Day, Signal, Strategy


class StepAside(Strategy):
    """Holds the asset unless the week's forecast is above `ceiling`, an annual volatility."""

    horizons = (5,)

    def __init__(self, ceiling: float = 0.25) -> None:
        self.ceiling = ceiling

    def decide(self, day: Day) -> Signal:
        vol = day.forecast.annual_vol(5)
        if vol > self.ceiling:
            return Signal.flat(f"The forecast of {vol:.0%} is above {self.ceiling:.0%}.")
        return Signal.weight(day, 1.0, f"The forecast of {vol:.0%} is calm.", band=0.1)
