"""A `Profile` as OCPP 1.6 writes it."""

from controller.commands import SendProfile
from ocpp_adapter.calls import Payload
from ocpp_adapter.times import write_time

BACKDATE_S = 60  # so that a charger whose clock is behind applies it at once
FALLBACK_PERIOD_S = 60  # a lease must outlive the start of its last period, or that never applies
DEFAULT_IDS, LEASE_IDS = 1000, 2000  # plus the connector: ids are station-wide, and the same id replaces


def set_charging_profile(command: SendProfile, terminals: int, now_s: float) -> Payload:
    profile, connector = command.profile, command.key.connector
    start_s = int(now_s) - BACKDATE_S
    changes = [(time_s, amperes) for time_s, amperes in profile.changes if time_s > start_s + 1]
    periods = [
        {"startPeriod": int(time_s) - start_s, "limit": float(amperes), "numberPhases": terminals}
        for time_s, amperes in [(start_s, profile.at(start_s + 1)), *changes]
    ]
    schedule: Payload = {
        "startSchedule": write_time(start_s),
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": periods,
    }
    body: Payload = {
        "chargingProfileId": DEFAULT_IDS + connector,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Absolute",
        "chargingSchedule": schedule,
    }
    if profile.transaction is not None:
        # It expires in three ways, since chargers differ in which of them they honour.
        end_s = max(int(profile.until_s), start_s) + FALLBACK_PERIOD_S
        schedule["duration"] = end_s - start_s
        body |= {
            "chargingProfileId": LEASE_IDS + connector,
            "chargingProfilePurpose": "TxProfile",
            "transactionId": int(profile.transaction),
            "validFrom": write_time(start_s),
            "validTo": write_time(end_s),
        }
    return {"connectorId": connector, "csChargingProfiles": body}
