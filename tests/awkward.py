"""A case whose names would be markup, formulas, numbers or totals, if they were not kept as text."""

import pandas as pd

import sparewise

NAMES = [
    "=1+1",
    '<img src="http://example.invalid/a.png" onerror="document.title=1">',
    "</script><script>document.title=2</script>",
    "'=quoted",
    "-5",
    "+A1",
    "@SUM(A1)",
    "00742",
    "$a^2$ %{y} <a href='http://example.invalid'>",
    "![x](http://example.invalid/b.png)",
    "{{ 7 * 7 }}",
    "Total",
]


def awkward_case(names=NAMES):
    parts = pd.DataFrame({"part": names, "name": names[::-1], "mtbd_hours": 200, "lead_days": 30, "=label": names})
    parts["unit_cost"] = range(1000 * len(names), 0, -1000)
    parts.loc[0, "name"] = "red\x1b[31m"
    return sparewise.Case(parts, pd.DataFrame({"fleet": ["=<b>F</b>"], "aircraft": 20, "hours_per_day": 1}))
