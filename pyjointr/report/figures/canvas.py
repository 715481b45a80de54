"""A figure that needs no pyplot. Importing this module imports matplotlib."""

import io

from matplotlib.figure import Figure


class Picture(Figure):
    """Shows itself in a notebook, whatever the backend."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()
