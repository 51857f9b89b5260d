"""Calls that have nothing to do with our job, and the proper way to acknowledge or decline each."""

from forecasts.series import DAY_S
from ocpp_adapter.dialect import Handler, always
from ocpp_adapter.peer import Peer
from ocpp_adapter.values import Payload, write_time

_ACKNOWLEDGED = (
    "NotifyCustomerInformation",
    "NotifyDisplayMessages",
    "NotifyMonitoringReport",
    "PublishFirmwareStatusNotification",
    "ReservationStatusUpdate",  # bookings live in the controller, which knows when they end
)
_ACKNOWLEDGED_21 = (
    "BatterySwap",
    "ClosePeriodicEventStream",
    "NotifyDERAlarm",
    "NotifyDERStartStop",
    "NotifyPriorityCharging",
    "NotifySettlement",
    "ReportDERControl",
)


def courtesies(peer: Peer) -> dict[str, Handler]:
    def no_chain_status(payload: Payload) -> Payload:
        failed = {"status": "Failed", "nextUpdate": write_time(peer.now_s() + DAY_S)}
        return {
            "certificateStatus": [
                {"certificateHashData": asked["certificateHashData"], "source": asked["source"], **failed}
                for asked in payload["certificateStatusRequests"]
            ]
        }

    handlers = dict.fromkeys(_ACKNOWLEDGED, always({})) | {
        "Get15118EVCertificate": always({"status": "Failed", "exiResponse": ""}),
        "GetCertificateStatus": always({"status": "Failed"}),
        "NotifyEVChargingSchedule": always({"status": "Accepted"}),  # the charger holds the car to our limit
    }
    if peer.version == "2.1":
        handlers |= dict.fromkeys(_ACKNOWLEDGED_21, always({})) | {
            "GetCertificateChainStatus": no_chain_status,
            "OpenPeriodicEventStream": always({"status": "Rejected"}),
            "PullDynamicScheduleUpdate": always({"status": "Rejected"}),
            "VatNumberValidation": lambda asked: {"status": "Rejected", "vatNumber": asked["vatNumber"][:20]},
        }
    return handlers
