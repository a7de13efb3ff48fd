"""A window on the screen, through whichever toolkit matplotlib finds."""

import time
import warnings

import matplotlib.pyplot as plt

from safeshield.rendering.canvas import Image


class Window:
    """Shows images of the size of ``first``. With no screen it warns once and shows nothing."""

    def __init__(self, first: Image) -> None:
        height, width, _ = first.shape
        self._figure = plt.figure(figsize=(width / 100, height / 100), dpi=100)
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._picture, self._shown_at = axes.imshow(first, origin="upper", aspect="equal"), 0.0
        canvas = self._figure.canvas
        if canvas.required_interactive_framework and canvas.manager:
            canvas.manager.set_window_title("safeshield")
            canvas.manager.show()
        else:
            self.close()
            warnings.warn(
                'render_mode="human" needs a screen and a window toolkit such as Tk, but '
                'matplotlib found none. Use render_mode="rgb_array".',
                stacklevel=4,
            )

    def show(self, image: Image, period: float) -> None:
        """Show an image, and wait until ``period`` seconds have passed since the one before."""
        if not plt.fignum_exists(self._figure.number):
            return
        self._picture.set_data(image)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(max(self._shown_at + period - time.monotonic(), 1e-3))
        self._shown_at = time.monotonic()

    def close(self) -> None:
        plt.close(self._figure)
