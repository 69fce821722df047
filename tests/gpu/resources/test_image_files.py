"""Files as people have them, and what a shader reads of them."""

import io
import struct
import sys
import zlib
from typing import get_args

import numpy as np
import OpenImageIO
import pytest
from kit import probe, refused
from PIL import Image

import reflectbind as rb
from reflectbind.gpu.resources.formats import ColorFormat

SHADES = [name for name in get_args(ColorFormat) if not name.endswith("i") and name not in ("r8_srgb", "rg8_srgb")]


def texel(gpu, texture, x=0):
    return probe(gpu, "layout(binding=0) uniform sampler2D t;", f"texelFetch(t, ivec2({x}, 0), 0)", t=texture)


def encoded(image, format="png", **options):
    file = io.BytesIO()
    image.save(file, format, **options)
    return file.getvalue()


def chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def png16(*channels):
    header = struct.pack(">IIBBBBB", 1, 1, 16, {1: 0, 2: 4, 3: 2, 4: 6}[len(channels)], 0, 0, 0)
    row = zlib.compress(struct.pack(f">B{len(channels)}H", 0, *channels))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", row) + chunk(b"IEND", b"")


def written(path, pixels, **attributes):
    spec = OpenImageIO.ImageSpec(pixels.shape[1], pixels.shape[0], pixels.shape[2], pixels.dtype.name.replace("32", ""))
    for name, value in {"oiio:UnassociatedAlpha": 1, **attributes}.items():
        spec.attribute(name, value)
    file = OpenImageIO.ImageOutput.create(str(path))
    assert file.open(str(path), spec) and file.write_image(pixels) and file.close()
    return path


def test_white_is_one_in_every_format(gpu, caplog):
    whites = encoded(Image.new("RGB", (1, 1), "white")), png16(65535), encoded(Image.new("F", (1, 1), 1), "tiff")
    for format in SHADES:
        channels = (
            1
            if format[1] in "138" and format != "r11f_g11f_b10f"
            else 2
            if format[2] != "b" and format[1] == "g"
            else 3
        )
        for white in (*whites, np.ones((1, 1, channels), bool)):
            assert texel(gpu, gpu.texture(white, format))[:channels] == pytest.approx([1] * channels, abs=1e-3), format
    assert texel(gpu, gpu.texture(np.array([[True]]))) == [1, 0, 0, 1]
    assert not caplog.messages


@pytest.mark.parametrize("format", ["rgba8", "rgba16", "rgba8_snorm", "rgba16f", "rgb10_a2", "r11f_g11f_b10f"])
def test_colours_keep_their_channels(gpu, format):
    texture = gpu.texture(png16(13107, 32768, 52428), format)
    assert texel(gpu, texture) == pytest.approx([0.2, 0.5, 0.8, 1], abs=0.008)


def test_channels(gpu):
    assert gpu.texture(Image.new("L", (1, 1), 7), "r8").read().tolist() == [[[7]]]
    assert gpu.texture(Image.new("L", (1, 1), 7), "r32ui").read().tolist() == [[[7]]]
    assert gpu.texture(Image.new("LA", (1, 1), (7, 9)), "rg8").read().tolist() == [[[7, 9]]]
    assert gpu.texture(Image.new("LA", (1, 1), (7, 9))).read().tolist() == [[[7, 7, 7, 9]]]
    assert gpu.texture(Image.new("RGB", (1, 1), (7, 9, 0)), "rg8").read().tolist() == [[[7, 9]]]
    with refused("1 channel", "uses 3"):
        gpu.texture(Image.new("RGB", (1, 1), (7, 9, 0)), "r8")


def test_a_transparent_grey_of_four_bits(gpu):
    chunks = {b"IHDR": struct.pack(">IIBBBBB", 2, 1, 4, 0, 0, 0, 0), b"tRNS": b"\0\x0f"}
    chunks |= {b"IDAT": zlib.compress(b"\0\xf1"), b"IEND": b""}
    texture = gpu.texture(png16(0)[:8] + b"".join(chunk(*each) for each in chunks.items()))
    assert texture.read().tolist() == [[[255, 255, 255, 0], [17, 17, 17, 255]]]


def test_files_in_memory(gpu, write):
    data = encoded(Image.new("RGB", (1, 1), "red"))
    with open(write("red.png", data), "rb") as file:
        for source in (data, bytearray(data), memoryview(data), io.BytesIO(data), file):
            assert gpu.texture(source).read().tolist() == [[[255, 0, 0, 255]]]
    layers = gpu.texture([data, png16(1, 2, 3)], kind="array").read()
    assert layers[:, 0, 0].tolist() == [[65535, 0, 0, 65535], [1, 2, 3, 65535]]
    for bad, words in ((b"", "identify"), (data[:45], "truncated"), (io.StringIO("x"), "'rb'"), (b"#?RADIANCE", "")):
        with refused("Cannot read the image in memory", words):
            gpu.texture(bad)


def test_sixteen_bits(gpu, tmp_path, caplog):
    assert gpu.texture(png16(200, 300, 400, 500)).read().tolist() == [[[200, 300, 400, 500]]]
    assert gpu.texture(png16(200, 500)).read().tolist() == [[[200, 200, 200, 500]]]
    assert gpu.texture(b"P6 1 1 65535 " + struct.pack(">3H", 1, 2, 3)).read().tolist() == [[[1, 2, 3, 65535]]]
    pixels = np.arange(24, dtype="u2").reshape(2, 3, 4) + 1000
    assert (gpu.texture(written(tmp_path / "a.tif", pixels, Orientation=6)).read() == np.rot90(pixels, -1)).all()
    assert not caplog.messages
    gpu.texture(Image.open(io.BytesIO(png16(1, 2, 3))))
    assert "only 8 of the 16 bits" in caplog.text


@pytest.mark.parametrize(
    ("dtype", "value", "format"),
    [("int32", -70000, "r32i"), ("uint32", 2**32 - 2, "r32ui"), ("int16", -5, "r32i"), ("float32", -1e9, "r32f")],
)
def test_wide_tiff(gpu, tmp_path, dtype, value, format):
    texture = gpu.texture(written(tmp_path / "a.tif", np.full((1, 1, 1), value, dtype)))
    assert (texture.format, texture.read().item()) == (format, value)


@pytest.mark.parametrize(
    ("name", "dtype", "channels"),
    [
        *(("a.exr", dtype, channels) for dtype in ("f2", "f4") for channels in (1, 4)),
        *(("a.tiff", dtype, channels) for dtype in ("u2", "f4") for channels in (1, 4)),
        *(("é %d.png", "u2", channels) for channels in (1, 4)),
    ],
)
def test_saving_loses_nothing(gpu, tmp_path, caplog, name, dtype, channels):
    pixels = (np.arange(6 * channels).reshape(2, 3, channels) * 300.25 - 2 * (dtype != "u2")).astype(dtype)
    texture = gpu.texture(pixels)
    texture.save(tmp_path / name)
    assert (gpu.texture(tmp_path / name, texture.format).read() == pixels).all()
    assert not caplog.messages


def test_radiance(gpu, tmp_path):
    sky = gpu.texture(b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 1 +X 1\n" + bytes([128, 64, 32, 131]))
    assert texel(gpu, sky) == pytest.approx([4, 2, 1, 1], abs=0.03)
    sky.save(tmp_path / "sky.hdr")
    assert (tmp_path / "sky.hdr").read_bytes()[-4:] == bytes([128, 64, 32, 131])


def test_losses_are_told(gpu, tmp_path, caplog):
    bright, black = gpu.texture(np.float32([[2, -1]])), Image.new("L", (1, 1))
    calls = {
        "others are clipped. Save": lambda: bright.save(tmp_path / "a.png"),
        "negative": lambda: bright.save(tmp_path / "a.hdr"),
        "others are clipped. Use": lambda: gpu.texture(Image.new("F", (1, 1), 2), "r8"),
        "several pictures": lambda: gpu.texture(encoded(black, "tiff", save_all=True, append_images=[black])),
        "more channels": lambda: gpu.texture(written(tmp_path / "a.exr", np.zeros((1, 1, 5), "f4"))),
        "255 reads as 255": lambda: gpu.texture(np.uint8([[255]]), "r32f"),
        "255 reads as 0.0038": lambda: gpu.texture(np.uint8([[255]]), "r16"),
        "1 reads as 1 / 255": lambda: gpu.texture(np.ones((1, 1)), "r8"),
    }
    for words, call in calls.items():
        call()
        assert [words in message for message in caplog.messages] == [True]
        caplog.clear()


def test_without_the_extra(gpu, tmp_path, caplog, monkeypatch):
    colours = written(tmp_path / "a.tif", np.zeros((1, 1, 3), "f4"))
    monkeypatch.setitem(sys.modules, "OpenImageIO", None)
    for source in (b"#?RADIANCE\n", b"v/1\x01", colours):
        with refused("`images` extra"):
            gpu.texture(source)
    with refused("`images` extra", error=rb.Error):
        gpu.image(1, 1).save(tmp_path / "a.exr")
    assert gpu.texture(png16(0, 32768, 65535)).read().tolist() == [[[0, 128, 255, 255]]]
    gpu.image(1, 1, "rgba16").save(tmp_path / "a.png")
    assert ["`images` extra" in message for message in caplog.messages] == [True, True]
