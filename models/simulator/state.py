"""What a simulation holds: the records of its fixed description and of its changing state, and their codes."""

from typing import Any, NamedTuple

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.models.runtime.compiler import Records

NONE = -1

# Why a unit is unserviceable. These are bits: the last three make a removal a planned one.
FAILED, FAILED_WITHIN, DUE_WITHIN, OVERHAUL_DUE, EXPIRED = 1, 2, 4, 8, 16
# The work that is done on it.
RETEST, LOCAL_REPAIR, DEPOT_REPAIR, OUTSIDE_REPAIR, PURCHASE, EXCHANGE = range(6)
# Who asks for a unit.
FOR_SLOT, FOR_BAY, FOR_SITE, FOR_OTHERS = range(4)
# Events that the run creates.
WORK_DONE, ARRIVAL, TURN_IN, RELEASE, OTHER_DEMAND, LOAN = range(6)
# Entries of the agenda, in their order on one day.
IN_REPAIR, PERIOD_END, NEW_PHASE, NEW_HOURS, DELIVERY, STAY, QUOTA = range(7)
# Positions in the words of sparewise.data.ageing.
AS_NEW, AS_OLD, AS_OVERHAULED = range(3)
FIXED, EXPONENTIAL, LOGNORMAL = range(3)
# How a run ends.
FINISHED, OUT_OF_UNITS, OUT_OF_EVENTS = range(3)

# What is tallied, in a row for each squadron, site, shop and part. The first are levels, summed over time.
(
    SHORT,  # aircraft down for lack of a part
    DOWN,  # aircraft down for any reason
    FLOWN,
    PROGRAMME,
    HOLES,
    ON_HAND,
    UNSERVICEABLE,
    AWAITING_PARTS,
    AWAITING_SHOP,
    IN_WORK,
    PLANNED,
    UNPLANNED,
    OPPORTUNE,
    FILLED,
    BORROWED,
    EXCHANGED,
    WING_HOURS,
    CANNIBALIZED,
    INDUCTED,
    REPAIRED,
    OVERHAULED,
    CONDEMNED,
    NO_FAULT,
    REPAIR_COST,
    PURCHASE_COST,
    SHIPPING_COST,
    LAST_SHORT,  # at the end of a period
) = range(27)
ROW = LAST_SHORT + 1


def _record(floats: str = "", ints: str = "", **others: str) -> np.dtype[Any]:
    fields = {**dict.fromkeys(floats.split(), "f8"), **others, **dict.fromkeys(ints.split(), "i4")}
    return np.dtype(list(fields.items()), align=True)


# Fixed. Fields named `row` and `cell` are places in the tallies; `first_x` to `end_x` is a range of records.
PART = _record(
    "life_limit overhaul_interval opportunity own_share no_fault_found condemn time_sigma replace_days retest_days "
    "depot_days overhaul_days lead_days unit_cost depot_cost overhaul_cost ship_cost rate_cv",
    "row in_cycles wears tracked repair_to time_distribution gated first_link end_link first_law end_law backups",
)
LAW = _record("shape scale mean_over_scale", "overhauls")
# A subpart in its parent. `rate` is its failure rate over the parent's; `draw` the units that a repair uses besides.
LINK = _record("rate draw", "part qpa cell")
ROUTE = _record("repaired repair_days repair_cost ship_days", "shop queue_cell")  # part by site, with the outside last
SITE = _record(ints="supplier is_depot row")
# A part on a squadron. `rate` is per unit and flying hour, `lumpy` is 1 - 1/vmr, and `slack` the holes tolerated.
FITTING = _record("rate lumpy grounding", "part squadron qpa slack first_group")
SOURCE = _record("rate lumpy", "part site")  # of demand that comes from no aircraft
BACKUP = _record("days cost", "source keep cell")  # a source of NONE is the outside
ENTRY = _record("day amount", "kind who")

# Changing.
RUN = _record(
    "now period_end",
    "status phase cannibalize operational outside free_request",
    key="u8",
    events="i8",
    most_events="i8",
    pending="i8",
    most_pending="i8",  # so that the next event has room for all that it can schedule
    requests_made="i8",
)
UNIT = _record(
    "age since_overhaul wear work_left", "part next holder first_bay site missing overhauls fault job", luck="u8"
)
BAY = _record(ints="unit holder link")  # a position within a unit
SLOT = _record("fitted_at early", "unit group draws culprit harmless")  # a position on an aircraft
# One aircraft's slots for one part; none if it is not fitted. Holes that it may fly with are counted apart.
GROUP = _record(ints="fitting aircraft first_slot holes harmless")
AIRCRAFT = _record(
    "hours mark pace own_hours planned cycles_per_hour",
    "squadron first_slot end_tracked end_slot blocked busy is_short is_down",
)
# Its clock runs faster than time while some aircraft make up the hours of others.
SQUADRON = _record("clock since boost pace planned busiest most_hours", "fleet site first end down queens row")
FLEET = _record(ints="down cell")
QUEUE = _record(ints="first last")
SHOP = _record(ints="capacity busy row")
REQUEST = _record(ints="next kind who")  # while a loan is on its way, `next` is the unit
EVENT = _record("time", "kind who")


class World(NamedTuple):
    """Every array of a run."""

    parts: Records
    laws: Records
    links: Records
    routes: Records
    sites: Records
    fittings: Records
    sources: Records
    backups: Records
    backup_starts: Ints  # from a part's `backups` on, by site
    agenda: Records
    flying: Floats  # phase by squadron; the last phase is the time before and after the others
    slowness: Floats  # phase by part: the repair factor, the depot factor, and infinity in an embargo
    # These share one block of memory, which is copied afresh for each run.
    run: Records
    units: Records
    bays: Records
    slots: Records
    groups: Records
    aircraft: Records
    squadrons: Records
    fleets: Records
    shops: Records
    shelves: Records  # part by site
    backorders: Records
    shop_queues: Records
    gate_queues: Records  # by part: units that the depot may not start yet
    others_hold: Records  # by part: the units of customers without aircraft
    quotas: Floats
    true_rates: Floats  # by part: this run's multiple of its demand rate
    source_draws: Ints
    queens: Ints  # each squadron's aircraft that are down for parts, in the order in which they went down
    levels: Floats
    totals: Floats
    # Working space.
    slot_due: Floats  # in the aircraft's hours
    aircraft_due: Floats  # on the squadron's clock
    squadron_due: Floats  # in time
    slot_winners: Ints
    aircraft_winners: Ints
    squadron_winners: Ints
    requests: Records
    events: Records
    walk: Ints
    walk_rates: Floats
