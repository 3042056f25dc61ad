"""Use case: turning a trip of a finished plan into work orders."""

from collections import Counter
from functools import partial
from typing import Annotated

from pydantic import Field

from wearcast.documents import Document, Json, parse
from wearcast.errors import Conflict, InvalidInput, NotFound
from wearcast.histories.instants import Instant, format_date, parse_time
from wearcast.phrases import counted
from wearcast.studies import queue
from wearcast.twin.answers import Answer, doc, example
from wearcast.twin.context import Twins
from wearcast.twin.orders.answers import OrderFields, order_fields
from wearcast.twin.orders.dates import When, end_of
from wearcast.twin.orders.reading import catch_up
from wearcast.twin.orders.trip_orders import Outcome, Trip, order_jobs
from wearcast.twin.orders.trips import PlannedJob, Schedule, Standing

_NAMED = 5  # In a refusal


class TripRequest(Document):
    planned_for: When | None = Field(None, description="In place of the trip's date")
    skip_outdated: bool = Field(False, description="Order the other jobs if some are out of date")


class TripOrder(OrderFields):
    outcome: Annotated[
        Outcome, doc("planned: the order was live already. existing: an earlier call gave it", "created")
    ]


class SkippedJob(Answer):
    asset: Annotated[str, example("t07-blade-a")]
    reason: Annotated[str, example("It has been retired.")]


class OrderedTrip(Answer):
    created: Annotated[int, doc("How many orders have this `outcome`, as for the next two", 8)]
    planned: Annotated[int, example(1)]
    existing: Annotated[int, example(0)]
    orders: Annotated[list[TripOrder], doc("In the order of the trip's jobs")]
    skipped: list[SkippedJob]
    detail: Annotated[str, example("8 orders made; 1 that was there is now planned for this trip.")]


def order_trip(
    twins: Twins, study_id: str, number: int, body: object, *, by: str | None = None
) -> OrderedTrip:
    """Give each job of the trip an order, in one transaction. A repeat changes nothing."""
    asked, study = parse(TripRequest, body), finished_plan(twins, study_id)
    trip, schedule, now = require_trip(study, number), schedule_of(study), catch_up(twins)
    if not is_live(study):
        detail = "This plan is of new assets, which are in no register; plan a location, a tag or ids"
        raise Conflict(detail, code="plan_of_new_assets")
    day = partial(_checked_day, asked, trip, now=now)
    found, given = order_jobs(twins, Trip(schedule, number, trip["crew"], day), by)
    owners, counts = {one.asset.key: one.asset for one in found}, Counter(outcome for _, outcome in given)
    skipped = [SkippedJob(asset=one.job.asset, reason=one.obstacle) for one in found if one.obstacle]
    return {
        "created": counts["created"],
        "planned": counts["planned"],
        "existing": counts["existing"],
        "orders": [
            {**order_fields(order, owners[order.asset_key], now), "outcome": outcome}
            for order, outcome in given
        ],
        "skipped": skipped,
        "detail": _in_words(counts, len(skipped)),
    }


def finished_plan(twins: Twins, study_id: str) -> Json:
    study = queue.get_study(twins, study_id)
    if study["type"] != "plan":
        raise NotFound(f"Study {study_id} is of the type {study['type']}, and this is for a plan")
    if study["result"] is None:
        raise Conflict(f"Plan {study_id} has no result: its status is {study['status']}", code="no_result")
    return study


def is_live(plan: Json) -> bool:
    return plan["request"].get("assets") is not None


def require_trip(plan: Json, number: int) -> Json:
    trips: list[Json] = plan["result"]["schedule"]
    if not 1 <= number <= len(trips):
        raise NotFound(
            f"This plan has {counted(len(trips), 'trip')}, and no trip {number}", code="unknown_trip"
        )
    return trips[number - 1]


def schedule_of(plan: Json) -> Schedule:
    jobs = [
        PlannedJob(trip["id"], trip["date"], *(job[name] for name in PlannedJob._fields[2:]))
        for trip in plan["result"]["schedule"]
        for job in trip["jobs"]
    ]
    return Schedule(plan["id"], parse_time(plan["created_at"]), jobs)


def _checked_day(asked: TripRequest, trip: Json, found: list[Standing], now: Instant) -> str:
    """The date of the orders. Raises an error if the plan is too old for them."""
    day: str = asked.planned_for or trip["date"]
    outdated = [f"{one.job.asset}: {one.obstacle}" for one in found if one.obstacle]
    left = [one for one in found if one.ordered is None and one.obstacle is None]
    if outdated and (len(outdated) == len(found) or (left and not asked.skip_outdated)):
        named = " ".join(outdated[:_NAMED]) + (" …" if outdated[_NAMED:] else "")
        remedy = "Plan again, or order the others with skip_outdated." if left else "Plan again."
        share = f"{len(outdated):,} of the trip's {counted(len(found), 'job')}"
        raise Conflict(f"The plan is out of date for {share}. {named} {remedy}", code="outdated_plan")
    if left and end_of(day) <= now:
        if asked.planned_for:
            raise InvalidInput.at("/planned_for", f"Has passed; today is {format_date(now)}")
        detail = f"The trip's date, {day}, has passed. Plan again, or give another date as planned_for."
        raise Conflict(detail, code="outdated_plan")
    return day


def _in_words(counts: Counter[Outcome], skipped: int) -> str:
    parts = {
        f"{counted(counts['created'], 'order')} made": counts["created"],
        f"{counted(counts['planned'], 'live order')} planned for this trip": counts["planned"],
        f"{counted(counts['existing'], 'job')} ordered before": counts["existing"],
        f"{counted(skipped, 'job')} left out as out of date": skipped,
    }
    return "; ".join(words for words, count in parts.items() if count) + "."
