# SPDX-License-Identifier: GPL-3.0-or-later
"""The direct path's amplitude along the array."""

from pzoom.analysis.view import aperture_view
from pzoom.estimators.estimate import Estimate
from pzoom.model.geometry import Array
from pzoom.qt.plot import MEASURED, Plot, pen


class Aperture(Plot):
    """Hidden until an estimator measures the amplitude. Of a plane, it shows the mean over y."""

    def __init__(self, array: Array) -> None:
        super().__init__("x on the array (m)", "lit", legend=False)
        self._array = array
        self.setFixedHeight(self.minimumHeight())
        self.lit = self.curve(None, pen=pen(MEASURED, 2), fillLevel=0, brush=MEASURED + "60")
        self.follow((float(array.x_m[0]), float(array.x_m[-1])), (0, 1.1))
        self.hide()

    def draw(self, estimate: Estimate) -> None:
        """Replace what is shown."""
        view = aperture_view(estimate, self._array)
        self.lit.setData(*(view or ([], [])))
        if view:
            self.show()
