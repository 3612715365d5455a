"""The QGIS Processing plugin. It imports only QGIS and the standard library, and runs on Python 3.7 and later."""


def classFactory(iface: object) -> object:
    """Return the plugin. QGIS calls this by its name."""
    from .provider import Plugin

    return Plugin()
