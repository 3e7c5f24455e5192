"""Forecasts the next day of a history file with statsforecast's AutoETS, as its quick start does.

python -m benchmarks.peers.auto_ets_command FILE OUT JOBS
"""

import sys

import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import AutoETS

INTERVALS = [40, 80]  # whose ends, with the centre, are the quantiles that `plan` gives


def main(file: str, out: str, jobs: str) -> None:
    rows = pd.read_csv(file, parse_dates=["date"])
    series = rows["sale_point"] + "/" + rows["sku"]
    history = pd.DataFrame({"unique_id": series, "ds": rows["date"], "y": rows["quantity"]})
    peer = StatsForecast([AutoETS(season_length=7)], freq="D", n_jobs=int(jobs))
    peer.forecast(df=history, h=1, level=INTERVALS).to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
