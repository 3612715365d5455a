"""The plugin, and its place in the Processing Toolbox."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithms import SETTING_KEY, Check, Compare, Fit, Risk


class Provider(QgsProcessingProvider):
    """The group of algorithms in the Toolbox."""

    def id(self) -> str:
        return "geoconf"

    def name(self) -> str:
        return "geoconf"

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        words = "Python or geoconf command to run (empty: the one that packed this plugin)"
        ProcessingConfig.addSetting(Setting(self.name(), SETTING_KEY, words, "", valuetype=Setting.FILE))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING_KEY)

    def loadAlgorithms(self) -> None:
        for algorithm in (Check, Fit, Risk, Compare):
            self.addAlgorithm(algorithm())

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        return "gpkg"


class Plugin:
    """What QGIS loads and unloads."""

    provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
