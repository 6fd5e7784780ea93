"""`make accuracy`: every model beside real history. Name parts to run only those."""

import sys
import tempfile
from pathlib import Path

from benchmarks import (
    arma_accuracy,
    backtests,
    constraint_accuracy,
    load_accuracy,
    realtime_accuracy,
    stack_accuracy,
    valuation_accuracy,
)
from tests.support.real_data import real_folder
from tests.support.service import Service

PARTS = {
    "backtests": backtests,
    "realtime": realtime_accuracy,
    "arma": arma_accuracy,
    "stacks": stack_accuracy,
    "loads": load_accuracy,
    "constraints": constraint_accuracy,
    "valuation": valuation_accuracy,
}


def main():
    if real_folder() is None:
        sys.exit("Set VOLTPATH_TEST_DATA to the folder of real market data.")
    with tempfile.TemporaryDirectory() as home, Service(Path(home)) as service:
        for name in sys.argv[1:] or PARTS:
            PARTS[name].report(service.api)


if __name__ == "__main__":
    main()
