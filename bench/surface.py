"""Price Heston's call with QuantLib, by its formula and by finite differences on finer and finer grids."""

import json
import sys
import time
from typing import Any

import QuantLib as ql

RATE, YIELD, SPEED, LEVEL, VOLATILITY, CORRELATION, STRIKE = 0.01, 0.02, 4, 0.25, 1, -0.5, 100
TODAY = ql.Date(1, 1, 2026)
# Steps in time, price and variance.
GRIDS = [(25, 50, 25), (35, 70, 35), (50, 100, 50), (70, 140, 70), (100, 200, 100), (140, 280, 140), (200, 400, 200)]


def price(spot: float, variance: float, grid: tuple[int, int, int] | None) -> float:
    rate, paid = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, ql.Actual365Fixed())) for r in (RATE, YIELD))
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    model = ql.HestonModel(ql.HestonProcess(rate, paid, quote, variance, SPEED, LEVEL, VOLATILITY, CORRELATION))
    call = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, STRIKE), ql.EuropeanExercise(TODAY + 365))
    call.setPricingEngine(ql.FdHestonVanillaEngine(model, *grid) if grid else ql.AnalyticHestonEngine(model))
    return float(call.NPV())


def main() -> None:
    task = json.load(sys.stdin)
    ql.Settings.instance().evaluationDate = TODAY
    starts = task["Starts"]
    exact = [price(spot, variance, None) for spot, variance in starts]
    trials: list[dict[str, Any]] = []
    for grid in GRIDS if task["Error"] else []:
        started = time.process_time()
        error = max(abs(price(s, v, grid) / want - 1) for (s, v), want in zip(starts, exact, strict=True))
        seconds = (time.process_time() - started) / len(starts)
        trials.append({"Grid": " x ".join(map(str, grid)), "Error": error, "Seconds": seconds})
        if error <= task["Error"]:
            break
    json.dump({"Name": f"QuantLib {ql.__version__}", "Exact": exact, "Trials": trials}, sys.stdout)


if __name__ == "__main__":
    main()
