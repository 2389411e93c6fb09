"""Write the inputs of the portfolio workflows beside this script.

They follow Eq. 9 and the stricter prices of section IV-A in Gameiro and Ferreira, "Operation and
Configuration of a Storage Portfolio via Convex Optimization": 241 half hours, from 0 to 120 hours.
"""

from pathlib import Path

import numpy as np
import pandas as pd

STEPS = np.arange(241)


def wave(level: float, swing: float, phase: float) -> np.ndarray:
    return np.exp(level + swing * np.cos(2 * np.pi * STEPS / 48 - phase * np.pi))


def tables() -> dict[str, pd.DataFrame]:
    """The paper's energy per half hour is half the kW, and its prices are per kWh."""
    time = pd.date_range("2025-01-01", periods=len(STEPS), freq="30min", name="time")
    return {
        "load": pd.DataFrame({"load_kw": 2 * wave(0.2, 0.4, 5 / 4)}, time),
        "prices": pd.DataFrame({"price": 1000 * wave(0.15, 0.4, 3 / 2)}, time),
        "strict_prices": pd.DataFrame({"price": 1000 * wave(0.35, 0.8, 3 / 2)}, time),
    }


if __name__ == "__main__":
    for name, table in tables().items():
        path = Path(__file__).with_name(f"synthetic_portfolio_{name}.csv")
        table.to_csv(path, float_format="%.7g", date_format="%Y-%m-%dT%H:%MZ", lineterminator="\n")
