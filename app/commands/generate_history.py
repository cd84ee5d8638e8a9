"""`generate-history`: a synthetic demand history."""

import pandas as pd

from sparewise.core.arguments import choice, whole_number
from sparewise.data.cases.histories import CHARACTERS, synthetic_history
from sparewise.data.errors import InputError
from sparewise.data.io.output import csv_writer, write_files
from sparewise.data.io.sources import PathName, user_path


def generate_history(
    path: PathName | None = None, *, parts: int = 1000, periods: int | None = None, kind: str = "mixed", seed: int = 0
) -> pd.DataFrame:
    """A made-up history to try `forecast` and `backtest` on, the same for the same seed.

    With `path`, it is also written to that new .csv file. docs/forecasts.md lists the kinds.
    """
    character = CHARACTERS[choice("kind", kind, list(CHARACTERS))]
    periods = character.periods if periods is None else whole_number("--periods", periods, 2, 600)
    parts = whole_number("--parts", parts, 1, 10_000_000 // periods)
    path = None if path is None else user_path(path)
    if path is not None and (path.suffix.lower() != ".csv" or path.exists()):
        raise InputError(f"{path}: give the name of a .csv file that does not exist yet")
    history = synthetic_history(character, parts, periods, whole_number("--seed", seed, 0, 2**63 - 1))
    if path is not None:
        write_files({path: csv_writer(history)})
    return history
