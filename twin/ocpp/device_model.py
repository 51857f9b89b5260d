"""A charger's settings as the components and variables of OCPP 2.x."""

from twin.ocpp.dialect import Call, Dialect
from twin.ocpp.schemas import Json, write_time
from twin.ocpp.settings import WRITABLE, Name


class DeviceModel:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect, self._settings = dialect, dialect.settings

    def get(self, payload: Json) -> Json:
        values, results = self._settings.values(), []
        for asked in payload["getVariableData"]:
            name, result = self._find(asked)
            results.append(result | ({"attributeValue": values[name]} if name else {}))
        return {"getVariableResult": results}

    def set(self, payload: Json) -> Json:
        results = []
        for asked in payload["setVariableData"]:
            name, result = self._find(asked)
            if name:
                result["attributeStatus"] = self._settings.change(name, asked["attributeValue"])
            results.append(result)
        return {"setVariableResult": results}

    def base_report(self, payload: Json) -> Json:
        data = [
            {
                "component": {"name": name.component},
                "variable": {"name": name.variable},
                "variableAttribute": [
                    {"value": value, "mutability": "ReadWrite" if name in WRITABLE else "ReadOnly"}
                ],
            }
            for name, value in self._settings.values().items()
        ]
        head = {"requestId": payload["requestId"], "generatedAt": write_time(self._dialect.station.clock_s())}
        self._dialect.calls.append(Call("NotifyReport", head | {"seqNo": 0, "reportData": data}))
        return {"status": "Accepted"}

    def _find(self, asked: Json) -> tuple[Name | None, Json]:
        """Names are not case sensitive."""
        component, variable = asked["component"], asked["variable"]
        own = [
            name for name in self._settings.values() if name.component.lower() == component["name"].lower()
        ]
        name = next((name for name in own if name.variable.lower() == variable["name"].lower()), None)
        status = "Accepted" if name else "UnknownVariable" if own else "UnknownComponent"
        return name, {"attributeStatus": status, "component": component, "variable": variable}
