"""What charts have in common, on a page and in a workbook."""

from itertools import cycle

from sparewise.core.wording import printable
from sparewise.reports.content import Chart

NAVY = "#1F4E8C"
_ROLES = {"main": NAVY, "before": "#9AA5B4", "baseline": "#C8631C", "target": "#1D2733"}
_OTHERS = (NAVY, "#1B9E77", "#8E5BB5", "#D9A400", "#3FA7D6", "#C2415D", "#6B7F1F", "#8C564B", "#E377C2", "#5B6675")
LONGEST_LABEL = 44


def colours(chart: Chart) -> list[str]:
    others = cycle(_OTHERS)
    return [_ROLES.get(series.role) or next(others) for series in chart.series]


def shortened(label: str) -> str:
    return printable(label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 1] + "…")
