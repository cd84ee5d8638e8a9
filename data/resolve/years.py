"""The tables `years` and `fleet_years`."""

from sparewise.data.errors import Finding
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, refuse_repeats


def resolve_years(layout: Layout, findings: list[Finding]) -> None:
    years = layout.frames["years"].texts("year")
    refuse_repeats(layout.frames["years"], {"year": years}, findings)
    look_up(layout.frames["fleet_years"], "year", years, "year", findings)
