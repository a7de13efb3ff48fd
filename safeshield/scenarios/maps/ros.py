"""The maps of ROS: a YAML file beside a picture, read as Nav2's map server reads them."""

import os
import re
import warnings
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from safeshield._checks import Floats
from safeshield._text import read_text
from safeshield.errors import InputError
from safeshield.geometry.sets import Polytope
from safeshield.scenarios.maps.occupancy import MAX_PIXELS, OccupancyMap
from safeshield.scenarios.maps.rectangles import Pixels
from safeshield.scenarios.specs import Coordinates, Length

SUFFIXES = (".yaml", ".yml")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's PPM reads PGM and PBM too.
_MAX_CHARACTERS = 1 << 16
_DECIMAL_COMMA = re.compile(r"^\s*(\w+)\s*:\s*-?\d+,\d+\s*$", re.MULTILINE)

_Share = Annotated[float, Field(ge=0, le=1)]


class _Description(BaseModel):
    """Other tools add keys of their own, which the map server passes over too."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)

    image: Annotated[str, Field(min_length=1)]
    resolution: Length
    origin: Annotated[Coordinates, Field(min_length=3)]
    negate: bool
    occupied_thresh: _Share
    free_thresh: _Share
    mode: Annotated[
        Literal["trinary", "scale", "raw"], BeforeValidator(lambda mode: str(mode).lower())
    ] = "trinary"


def load_map(path: str | os.PathLike[str]) -> list[Polytope]:
    """The walls of a ROS occupancy map, in its frame and in metres, to pass as ``obstacles``.

    They are boxes that cover exactly the pixels that are not free, so unknown ones too, and four
    more around the picture.

    Args:
        path: Of the YAML file that names the picture.
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"A ROS map is the .yaml file beside its picture, got {path!r:.80}.")
    return read_occupancy(Path(path).expanduser()).walls()


def read_occupancy(path: Path) -> OccupancyMap:
    about = _read_description(path)
    picture = _find_picture(path, about.image)
    free = _free_pixels(*_read_picture(picture), about)
    try:
        return OccupancyMap.of(~free[::-1], about.resolution, about.origin)
    except InputError as error:
        raise InputError(f"{picture}: {error}") from None


def _free_pixels(shades: Floats, opaque: Pixels, about: _Description) -> Pixels:
    """Those whose value in the map server's grid would be 0."""
    if about.mode == "raw":
        return opaque & (np.round(255 * shades) == 0)
    occupancy = shades if about.negate else 1 - shades
    free = occupancy < about.free_thresh
    if about.mode == "scale":  # Between the thresholds the value is rounded to a whole percent.
        free |= occupancy <= about.free_thresh + (about.occupied_thresh - about.free_thresh) / 200
    return opaque & free & (occupancy <= about.occupied_thresh)


def _read_description(path: Path) -> _Description:
    import yaml

    text = read_text(path).replace("\t", " ").replace("\xa0", " ")
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{path} is too long for a ROS map; the limit is 64 KiB.")
    if comma := _DECIMAL_COMMA.search(text):
        raise InputError(f"{path}: {comma[1]} has a decimal comma. Write a point.")
    named = re.findall(r"^(\w+) *:", text.lower(), re.MULTILINE)
    for key in (key for key in _Description.model_fields if named.count(key) > 1):
        raise InputError(f"{path}: {key} is set twice. Delete one of the lines.")
    try:
        document: Any = yaml.load(text, yaml.BaseLoader)  # All text: YAML 1.1 misreads 5e-2.
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}.") from None
    keys = {str(k).lower(): v for k, v in document.items()} if isinstance(document, dict) else {}
    if "image" not in keys:
        raise InputError(
            f"{path} is not a ROS map, which has image, resolution, origin, negate, "
            "occupied_thresh and free_thresh. A scenario's own settings go in a .toml file."
        )
    try:
        return _Description.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        if (key := str(fault["loc"][0])) not in keys:
            raise InputError(f"{path}: {key} is missing.") from None
        wanted = "should be [x, y, yaw]" if key == "origin" else fault["msg"].removeprefix("Input ")
        got = f", got {fault['input']!r:.60}" if isinstance(fault["input"], str) else ""
        raise InputError(f"{path}: {key} {wanted}{got}.") from None


def _find_picture(description: Path, name: str) -> Path:
    """As it is named; or else beside the description, since maps are copied between machines."""
    named, folder = PureWindowsPath(name), description.parent  # It reads both kinds of slash.
    as_named = folder / os.path.expanduser(named.as_posix())  # noqa: PTH111, as it never raises.
    alike = sorted(p for p in folder.iterdir() if p.name.lower() == named.name.lower())
    for candidate in (as_named, folder / named.name, *alike):
        if os.path.isfile(candidate):  # noqa: PTH113, likewise.
            return candidate
    raise InputError(f"{description} needs the picture {name}, which is not in {folder.resolve()}.")


def _read_picture(path: Path) -> tuple[Floats, Pixels]:
    """How light each pixel is, from 0 to 1, and whether it is opaque. The first row is the top."""
    from PIL import Image

    too_large = (
        f"{path} has more than the limit of {MAX_PIXELS:,} pixels. Crop it, or save the map at a "
        "coarser resolution."
    )
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            picture = Image.open(path, formats=_FORMATS)
        with picture:
            if picture.width * picture.height > MAX_PIXELS:
                raise InputError(too_large)
            if picture.mode.startswith("I"):  # Pillow scales whatever is deeper than 8 bits to 16.
                levels = np.asarray(picture)
                return levels / 65535, levels != picture.info.get("transparency", -1)
            channels = np.asarray(picture.convert("RGBA"))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(too_large) from None
    except MemoryError:  # Pillow takes the length of a chunk at its word.
        raise InputError(f"{path} is damaged, or does not fit in the free memory.") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"{path} is not a PGM or PNG picture, or is damaged: {error}.") from None
    return channels[..., :3].sum(axis=2, dtype=np.uint16) / (3 * 255), channels[..., 3] == 255
