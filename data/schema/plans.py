"""The tables of a plan beside its stock."""

from dataclasses import replace

from sparewise.data.schema.fields import PART, SITE, Schema, as_required, count_column
from sparewise.data.schema.options import OPTION

_QUANTITY = count_column(
    "quantity",
    "Units to buy, on top of those owned.",
    "qty, buy, to buy, buy qty, order, order qty, units, units to buy",
)
BUY = Schema("plan", ("part", "site"), (PART, SITE, as_required(_QUANTITY)), keeps_others=True)
TOTALS = Schema(
    "plan",
    ("part",),
    (PART, count_column("owned", "Units owned."), count_column("stock", "Units held, as the plan was written.")),
    keeps_others=True,
)
CHOICES = Schema("plan", ("part",), (PART, replace(OPTION, may_be_blank=True)), keeps_others=True)
MOVES = Schema(
    "plan",
    ("part",),
    (PART, replace(SITE, name="from", aliases=()), replace(SITE, name="to", aliases=()), _QUANTITY),
    keeps_others=True,
)
