"""Build-time metadata: require the rpy2 releases that work with the R on this machine.

No environment marker can describe R, so the choice has to be made while the wheel is built.
"""

import runpy
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class RequirementsHook(MetadataHookInterface):
    """Fills in `dependencies`. With no usable R it leaves rpy2 out, and the install succeeds."""

    def update(self, metadata: dict[str, Any]) -> None:
        # Run by path, because importing the package needs the dependencies being listed here.
        locate = runpy.run_path(str(Path(self.root, "pyjointr", "bridge", "locate.py")))
        try:
            rpy2 = locate["find_r"]().rpy2_requirements
        except locate["SetupError"]:
            rpy2 = ()
        metadata["dependencies"] = [*self.config["dependencies"], *rpy2]
        # In a source archive, hatchling runs this hook only if a dynamic field is absent from
        # PKG-INFO, as entry points always are. Otherwise the archive builder's R would decide.
        metadata["entry-points"] = {}
