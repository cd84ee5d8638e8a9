"""The column that says how well a part's demand rate is known."""

from sparewise.data.schema.fields import Column

MOST_RATE_CV = 30.0
MOST_RATE_SPREAD = 1_000_000.0  # what it may add to a pipeline's variance-to-mean ratio

RATE_CV = Column(
    "rate_cv",
    "number",
    "Standard deviation of the true demand rate over its estimate. Default 0.",
    ("rate uncertainty", "demand rate cv"),
    most=MOST_RATE_CV,
)
