from twin.ocpp.client import Client as Client16

__all__ = ["Client16"]
