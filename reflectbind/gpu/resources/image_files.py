"""Reading and saving image files. Pillow does all that it can do exactly, and OpenImageIO the rest."""

import io
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from reflectbind.errors import BindError, Error, plain
from reflectbind.gpu.resources.formats import Format
from reflectbind.layout.values import Array
from reflectbind.shader.source import StrPath

EXTRA = "Install the `images` extra: pip install OpenImageIO."
_SIGNATURES = {b"\x76\x2f\x31\x01": "exr", b"#?": "hdr", b"PF": "pfm", b"II*\0": "tif", b"MM\0*": "tif"}
_SIGNATURES |= {b"II+\0": "tif", b"MM\0+": "tif"}
_BITS_PER_SAMPLE, _SAMPLE_FORMAT = 258, 339  # TIFF's tags
_MOST_PIXELS = 1 << 28
_FLOAT_FILES, _SIXTEEN_BIT_FILES = (".exr", ".hdr", ".tif", ".tiff"), (".png", ".tif", ".tiff")

log = logging.getLogger("reflectbind")


def is_file(source: object) -> bool:
    """A path, a file's bytes, an open file, or one of Pillow's images, whose array might be palette indices or ink."""
    is_open = hasattr(source, "read") and not hasattr(source, "__array__")
    return isinstance(source, str | os.PathLike | bytes) or is_open or hasattr(source, "getexif")


def load(source: Any) -> Array:
    """(height, width, channels) in the file's own number type: grey, grey and alpha, RGB or RGBA."""
    from PIL import Image

    is_path = isinstance(source, str | os.PathLike)
    name = plain(str(source if is_path else getattr(source, "name", "the image in memory")))
    try:
        if isinstance(source, Image.Image):
            _warn_of_narrowing(source, name, "Give the file itself, not Pillow's image of it.")
            return _from_pillow(source)
        data = Path(source).read_bytes() if is_path else source if isinstance(source, bytes) else source.read()
        if isinstance(data, str):
            raise OSError("it was opened as text. Open it with 'rb'")
        return _decoded(data, name)
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
        raise BindError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from None


def save(pixels: Array, format: Format, target: StrPath | IO[bytes], type: str | None = None) -> None:
    """Write (height, width, channels), with as much range and precision as the type of file has."""
    if pixels.ndim != 3 or (pixels.dtype != np.uint8 and (format.sampled != "f" or pixels.dtype == np.uint32)):
        raise BindError(f"Only a 2d image of colours or depth can be saved; .read() this {format.name} one instead.")
    if pixels.shape[2] == 2:
        pixels = np.pad(pixels, ((0, 0), (0, 0), (0, 1)))
    name, suffix = plain(str(target)), os.path.splitext(str(target))[1].lower()
    if suffix in (".jpg", ".jpeg", ".hdr"):
        pixels = pixels[..., :3]
    wide = pixels if suffix in _SIXTEEN_BIT_FILES and pixels.dtype == np.uint16 else None
    if suffix in (".exr", ".hdr") or (suffix in _FLOAT_FILES and pixels.dtype.kind != "u"):
        wide = _linear(_as_floats(pixels)) if format.name.endswith("_srgb") else _as_floats(pixels)
        if suffix == ".hdr" and not (np.isfinite(wide) & (wide >= 0)).all():
            log.warning("%s cannot hold negative or infinite values. Save an .exr file to keep them.", name)
    try:
        if wide is None or not _save_wide(wide, os.fsdecode(cast(StrPath, target)), suffix):
            _to_pillow(_as_bytes(pixels, None if type else name)).save(target, type)
    except (OSError, ValueError, KeyError) as error:
        raise Error(f"Cannot save {name}: {getattr(error, 'strerror', None) or error}.") from None


def _decoded(data: bytes, name: str) -> Array:
    from PIL import Image, UnidentifiedImageError

    try:
        file = Image.open(io.BytesIO(data))
    except UnidentifiedImageError:
        extension = next((kind for start, kind in _SIGNATURES.items() if data.startswith(start)), None)
        if extension is None:
            raise OSError("cannot identify it as an image file") from None
        if not _open_image_io():
            raise OSError(f"Pillow does not read this kind of .{extension} file. {EXTRA[:-1]}") from None
        return _from_open_image_io(data, extension, name)
    with file:
        if getattr(file, "n_frames", 1) > 1 and file.format != "MPO":
            log.warning("%s has several pictures, and only the first is read. Give a list for layers.", name)
        if _pillow_narrows(file) and _open_image_io():
            return _from_open_image_io(data, {"JPEG2000": "jp2"}.get(file.format or "", str(file.format).lower()), name)
        _warn_of_narrowing(file, name, EXTRA)
        return _from_pillow(file)


def _pillow_narrows(file: Any) -> bool:
    """It has no mode for colour or alpha of more than 8 bits. Until a file is loaded, its tiles say what it has."""
    if file.mode.startswith("I;16") and "transparency" in file.info:
        return True
    if file.mode[0] in "IF" or not getattr(file, "tile", None):
        return False
    decoder, _, _, arguments = file.tile[0]
    if file.format == "TIFF":
        return bool(max(file.tag_v2.get(_BITS_PER_SAMPLE, (1,))) > 8)
    if decoder.startswith("ppm"):
        return isinstance(arguments, tuple) and arguments[-1] > 255
    return decoder == "SGI16" or (file.format in ("PNG", "SGI") and ";16B" in str(arguments))


def _warn_of_narrowing(file: Any, name: str, fix: str) -> None:
    if _pillow_narrows(file):
        log.warning("Pillow reads only 8 of the 16 bits of %s. %s", name, fix)


def _from_pillow(file: Any) -> Array:
    from PIL import ImageOps

    tags = getattr(file, "tag_v2", {})
    bits, signed = tags.get(_BITS_PER_SAMPLE, (8,))[0], tags.get(_SAMPLE_FORMAT, (1,))[0] == 2
    packing = str(file.tile[0][3]) if getattr(file, "format", None) == "PNG" and file.tile else ""
    image = ImageOps.exif_transpose(file)
    if packing in ("L;2", "L;4") and image.info.get("transparency", 255) < 1 << int(packing[2]):
        image.info["transparency"] *= 255 // ((1 << int(packing[2])) - 1)  # Pillow scales the greys, but not this one
    if image.mode[0] in "IF":
        grey = np.asarray(image)[..., None]
        if image.mode == "F":
            return grey
        if bits == 12:
            return np.asarray(np.rint(grey * (65535 / 4095)), "u2")
        if image.mode != "I" or getattr(file, "format", None) in ("PNG", "PPM"):
            return grey.astype("u2")
        return grey.view("u4") if bits == 32 and not signed else grey
    if image.mode == "L" and signed and np.asarray(image).max() > 127:
        return np.asarray(image)[..., None].view("i1")
    is_grey, has_alpha = image.mode in ("1", "L", "LA", "La"), image.has_transparency_data
    return np.atleast_3d(np.asarray(image.convert(("L" if is_grey else "RGB") + "A" * has_alpha)))


def _open_image_io() -> Any:
    """The module, or None."""
    try:
        import OpenImageIO
    except ImportError:
        return None
    return OpenImageIO


@contextmanager
def _scratch_file(extension: str) -> Iterator[Path]:
    """OpenImageIO's Python side reads and writes only files, and takes some names for patterns."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, f"image.{extension}")


def _from_open_image_io(data: bytes, extension: str, name: str) -> Array:
    library = _open_image_io()
    options = library.ImageSpec()
    options.attribute("oiio:UnassociatedAlpha", 1)  # or it would multiply colours by alpha
    with _scratch_file(extension) as path:
        path.write_bytes(data)
        file = library.ImageInput.open(str(path), options)
        if not file:
            raise OSError(library.geterror().replace(str(path), name).strip().rstrip("."))
        try:
            spec = file.spec()
            if spec.deep or spec.depth > 1 or spec.width * spec.height > _MOST_PIXELS:
                raise OSError("it is deep, a volume, or too large")
            channels = min(sum("." not in each for each in spec.channelnames) or spec.nchannels, 4)  # not other layers
            pixels = file.read_image(0, 0, 0, channels, spec.format)
            if pixels is None:
                raise OSError(file.geterror().replace(str(path), name).strip().rstrip("."))
            if spec.nchannels > channels or (extension == "exr" and file.seek_subimage(1, 0)):
                log.warning(
                    "%s has more channels or parts than %s, which are read.", name, spec.channelnames[:channels]
                )
        finally:
            file.close()
    if channels == 2 and spec.alpha_channel != 1:  # two colours
        pixels = np.pad(pixels, ((0, 0), (0, 0), (0, 1)))
    if pixels.dtype == np.float64 and not np.array_equal(pixels, pixels.astype("f4"), equal_nan=True):
        log.warning("%s has 64-bit floats, and an image keeps only 32 bits of each.", name)
    return _upright(pixels, spec.get_int_attribute("Orientation", 1))


def _upright(pixels: Array, orientation: int) -> Array:
    """By Exif's numbers."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def _save_wide(pixels: Array, target: str, suffix: str) -> bool:
    """False, after a warning, if only 8 bits can be saved."""
    if pixels.shape[2] == 1 and suffix in _SIXTEEN_BIT_FILES:
        _to_pillow(pixels.astype("f4") if pixels.dtype.kind == "f" else pixels).save(target)
        return True
    library = _open_image_io()
    if not library:
        if suffix not in _SIXTEEN_BIT_FILES:
            raise OSError(f"Pillow does not write {suffix} files. {EXTRA[:-1]}")
        log.warning("%s gets only 8 bits per channel. %s", plain(target), EXTRA)
        return False
    if suffix == ".hdr" and pixels.shape[2] == 1:
        pixels = pixels.repeat(3, axis=2)
    height, width, channels = pixels.shape
    kind = {"float16": "half" if suffix == ".exr" else "float", "float32": "float"}.get(pixels.dtype.name, "uint16")
    spec = library.ImageSpec(width, height, channels, kind)
    spec.attribute("oiio:UnassociatedAlpha", 1)
    with _scratch_file(suffix[1:]) as path:
        file = library.ImageOutput.create(str(path))
        if not (file.open(str(path), spec) and file.write_image(np.ascontiguousarray(pixels)) and file.close()):
            raise OSError(file.geterror())
        Path(target).write_bytes(path.read_bytes())
    return True


def _to_pillow(pixels: Array) -> Any:
    from PIL import Image

    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)


def _as_floats(pixels: Array) -> Array:
    return pixels if pixels.dtype.kind == "f" else np.maximum(pixels / np.float32(np.iinfo(pixels.dtype).max), -1)


def _linear(pixels: Array) -> Array:
    """From sRGB, since files of floats hold light."""
    color = pixels[..., :3]
    light = np.where(color <= 0.04045, color / 12.92, ((color + 0.055) / 1.055) ** 2.4)
    return np.concatenate([light, pixels[..., 3:]], axis=-1)


def _as_bytes(pixels: Array, name: str | None) -> Array:
    """Clipping is warned of, if the file has a `name`."""
    if pixels.dtype == np.uint8:
        return pixels
    with np.errstate(over="ignore"):
        steps = np.rint(_as_floats(pixels).astype("f4") * 255)
    if name and not ((steps >= 0) & (steps <= 255)).all():
        log.warning("%s holds values from 0 to 1, so others are clipped. Save an .exr file to keep them.", name)
    clipped: Array = np.clip(np.nan_to_num(steps), 0, 255).astype(np.uint8)
    return clipped
