"""Images as the bytes of a PNG, a GIF or an MP4."""

import contextlib
import io
import itertools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import imageio_ffmpeg
import matplotlib.image

from safeshield.errors import SafeShieldError
from safeshield.rendering.canvas import Image

_ONE_PALETTE = "split[a][b];[a]palettegen=max_colors=64[p];[b][p]paletteuse=dither=none"
_ENCODERS = {
    ".gif": ["-filter_complex", _ONE_PALETTE, "-final_delay", "100"],
    ".mp4": ["-c:v", "libx264", "-pix_fmt", "yuv420p", "-crf", "20", "-movflags", "+faststart"],
}


def encode_picture(image: Image) -> bytes:
    matplotlib.image.imsave(content := io.BytesIO(), image, format="png", origin="upper")
    return content.getvalue()


def encode_video(images: Iterator[Image], suffix: str, fps: float) -> bytes:
    """Pipe images of one size through the ffmpeg that imageio-ffmpeg brings."""
    first = next(images)
    size = f"{first.shape[1]}x{first.shape[0]}"
    raw = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", size, "-r", str(fps), "-i", "-"]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        out = Path(folder, f"video{suffix}")
        command = [
            imageio_ffmpeg.get_ffmpeg_exe(),
            "-v",
            "error",
            *raw,
            *_ENCODERS[suffix],
            str(out),
        ]
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        assert ffmpeg.stdin is not None
        try:
            with contextlib.suppress(BrokenPipeError), ffmpeg.stdin:  # Its status will say why.
                for image in itertools.chain([first], images):
                    ffmpeg.stdin.write(image.tobytes())
        finally:
            status = ffmpeg.wait()
        if status:
            log.seek(0)
            raise SafeShieldError(f"ffmpeg failed: {log.read(300).decode(errors='replace')}")
        return out.read_bytes()
