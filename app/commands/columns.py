"""`columns`: what the tables of a case may hold."""

import pandas as pd

from sparewise.data.schema.tables import READ_TABLES


def columns() -> pd.DataFrame:
    """A row for each column of each table: table, column, kind, unit, required, key, most and meaning.

    The kinds name and text hold text, and all others numbers. A share is of 1. A table's key tells its rows apart.
    """
    rows = [
        (table, each.name, each.kind, each.unit, each.required, each.name in schema.key, each.most, each.meaning)
        for table, schema in READ_TABLES.items()
        for each in schema.columns
    ]
    return pd.DataFrame(rows, columns=["table", "column", "kind", "unit", "required", "key", "most", "meaning"])
