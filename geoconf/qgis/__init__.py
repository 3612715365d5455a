"""The QGIS Processing plugin. It imports only QGIS and the standard library, and runs on Python 3.7 and later."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
