"""The labels of actions, warnings and the fields of orders."""

ACTIONS = {"corrective_repair": "Failed", "repair": "Repair", "inspect": "Inspect", "none": "No work due"}
WARNINGS = {
    "no_recent_data": "Silent sensor",
    "flatline": "Stuck sensor",
    "model_conflict": "Defies its model",
    "beyond_lifetime": "Past its planned life",
    "beyond_policy_horizon": "Past its policy's end",
    "policy_calendar": "Policy made for other seasons",
    "stale_status": "Out of date",
    "missed_samples": "Samples missed",
    "implausible_reading": "Implausible reading",
    "unusual_usage": "Unusual use",
    "beyond_failure_size": "Implausible size",
    "beyond_known_damage": "Worse than any seen",
    "summary_incomplete": "Channels missing",
    "samples_without_use": "No use recorded",
    "summary_started_late": "First seen late",
}
ORDER_FIELDS = {"action": "Work", "planned_for": "Planned for", "until": "Deferred until", "event": "Record"}
