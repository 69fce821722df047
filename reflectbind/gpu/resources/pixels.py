"""Pixels on the host: from arrays and image files, and to image files."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from reflectbind.errors import BindError, Error, choose, plain
from reflectbind.gpu.resources.formats import IMAGE_FORMATS, Format, usual_format
from reflectbind.layout.values import Array, as_numbers
from reflectbind.shader.source import StrPath

ImageKind = Literal["1d", "2d", "3d", "array", "cube", "cube_array", "1d_array"]
# An array, a file, an image of Pillow's, or a list of files with one per layer
Pixels = ArrayLike | StrPath | Sequence[StrPath]

# kind -> the axes of its array, before the channels
AXES = {
    "1d": ("width",),
    "2d": ("height", "width"),
    "3d": ("depth", "height", "width"),
    "array": ("layers", "height", "width"),
    "cube": ("6", "height", "width"),
    "cube_array": ("6 x layers", "height", "width"),
    "1d_array": ("layers", "width"),
}


def pixels_of(source: Any, kind: str, format: str | None) -> tuple[Array, Format]:
    """An array, a file or a list of files as (..., channels) in the format's own type."""
    axes = choose("kind", kind, AXES)
    if isinstance(source, list | tuple) and source and all(map(_is_picture, source)):
        source = [_load(path) for path in source]
    try:
        array = _load(source) if _is_picture(source) else np.asarray(source)
    except (TypeError, ValueError):
        raise BindError("The rows or layers of an image must all have the same size.") from None
    if array.ndim == len(axes):
        array = array[..., None]
    if array.ndim != len(axes) + 1 or not array.size or array.shape[-1] > 4:
        given = f"shape {array.shape}" if array.ndim else type(source).__name__
        hint = " For layers, say kind='array', 'cube' or '3d'." if array.ndim == 4 and kind == "2d" else ""
        raise BindError(f"A {kind} image takes ({', '.join(axes)}, channels), 1 to 4 channels, not {given}.{hint}")

    channels = array.shape[-1]
    chosen = (
        choose("format", format, IMAGE_FORMATS) if format else usual_format(array.dtype, channels + (channels == 3))
    )
    if chosen is None:
        raise BindError(f"No image format holds {array.dtype}. Convert it to uint8 or float32, or say format=.")
    if channels != chosen.channels and (channels, chosen.channels) != (3, 4):
        raise BindError(f"Format {chosen.name} has {chosen.channels} channels, but the array has {channels}.")
    array = as_numbers(array, chosen.scalar, array.shape, f"Format {chosen.name}").astype(chosen.scalar, copy=False)
    if channels < chosen.channels:  # devices rarely have three-channel formats
        normalized = chosen.sampled == "f" and chosen.scalar[0] != "f"
        opaque = np.full((*array.shape[:-1], 1), np.iinfo(array.dtype).max if normalized else 1, array.dtype)
        array = np.concatenate([array, opaque], axis=-1)
    return array, chosen


def save(pixels: Array, format: Format, target: StrPath | IO[bytes], type: str | None = None) -> None:
    """Write (height, width, channels) as 8 bits per channel. Floats are clipped to 0..1."""
    from PIL import Image

    if pixels.ndim != 3 or (pixels.dtype != np.uint8 and (format.sampled != "f" or pixels.dtype == np.uint32)):
        raise BindError(f"Only a 2d image of colours or depth can be saved; .read() this {format.name} one instead.")
    if pixels.dtype != np.uint8:
        scale = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
        pixels = np.rint(np.clip(np.nan_to_num(pixels.astype(np.float32) / scale), 0, 1) * 255).astype(np.uint8)
    if pixels.shape[2] == 2:
        pixels = np.pad(pixels, ((0, 0), (0, 0), (0, 1)))
    if str(target).lower().endswith((".jpg", ".jpeg")):
        pixels = pixels[..., :3]
    try:
        Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(target, type)
    except (OSError, ValueError, KeyError) as error:
        raise Error(f"Cannot save {plain(str(target))}: {getattr(error, 'strerror', None) or error}.") from None


def _is_picture(source: object) -> bool:
    """A path, or one of Pillow's images, whose array form would be palette indices or ink."""
    return isinstance(source, str | os.PathLike) or hasattr(source, "getexif")


def _load(source: Any) -> Array:
    from PIL import Image, ImageOps

    try:
        with nullcontext(source) if isinstance(source, Image.Image) else Image.open(source) as file:
            image = ImageOps.exif_transpose(file)
            if image.mode.startswith("I"):  # 16-bit grey would be clipped on the way to RGBA
                grey = np.asarray(image).clip(0, 65535).astype(np.uint16)
                return np.stack([grey, grey, grey, np.full_like(grey, 65535)], axis=-1)
            return np.asarray(image if image.mode == "F" else image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise BindError(f"Cannot read {plain(str(source))}: {getattr(error, 'strerror', None) or error}.") from None
