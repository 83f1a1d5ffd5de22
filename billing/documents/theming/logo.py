"""Reads a workspace's logo into a form that is cheap to put on every document."""

from base64 import b64encode
from io import BytesIO
from pathlib import Path

from defusedxml.ElementTree import ParseError, fromstring
from PIL import Image, ImageOps

from billing.errors import InputError

_MAX_BYTES = 10_000_000
_MAX_PIXELS = 50_000_000
# 300 dots an inch over the room that the layout gives a logo.
_PRINT_SIZE = (760, 190)


def logo_uri(workspace: Path, logo: str) -> str:
    """A data: address. Raises InputError unless the file is a PNG, JPEG or SVG image."""

    def refusal(cause: str) -> InputError:
        return InputError(
            f'the logo "{logo}" {cause}. In billing.toml, set logo under [invoice] to a PNG, JPEG '
            "or SVG file of at most 10 MB, by its path from the workspace."
        )

    path = workspace / logo
    try:
        if not path.is_file():
            raise refusal("does not exist")
        if path.stat().st_size > _MAX_BYTES:
            raise refusal("is too large")
        content = path.read_bytes()
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror})") from None
    try:
        kind, content = ("svg+xml", content) if _is_svg(content) else _print_sized(content)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise refusal("is not an image that can be used") from None
    return f"data:image/{kind};base64,{b64encode(content).decode()}"


def _is_svg(content: bytes) -> bool:
    try:
        return str(fromstring(content).tag).rpartition("}")[2] == "svg"
    except ParseError:
        return False


def _print_sized(content: bytes) -> tuple[str, bytes]:
    with Image.open(BytesIO(content), formats=["PNG", "JPEG"]) as original:
        if original.width * original.height > _MAX_PIXELS:
            raise ValueError("too many pixels")
        kind = "png" if original.format == "PNG" else "jpeg"
        # WeasyPrint tells Pillow, for the whole process, to accept files that are cut short.
        last_data, end = (b"IDAT", b"IEND") if kind == "png" else (b"\xff\xda", b"\xff\xd9")
        if content.rfind(end) < content.rfind(last_data):
            raise ValueError("cut short")
        image = ImageOps.exif_transpose(original).convert("RGBA")
    image.thumbnail(_PRINT_SIZE)
    # Laid on white paper once, since WeasyPrint would split off the transparency for each PDF.
    paper = Image.new("RGB", image.size, "white")
    paper.paste(image, mask=image)
    saved = BytesIO()
    paper.save(saved, kind, quality=92)
    return kind, saved.getvalue()
