"""The XML in which LSL and XDF describe a stream."""

import math
import re
from xml.etree import ElementTree as ET

from ..signals.errors import BmuiError
from ..signals.layout import Channel, Description

MAX_CHANNELS = 4096
MAX_XML_BYTES = 4 * 2**20
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_MAX_DEPTH = 32


def is_well_formed(xml: bytes) -> bool:
    try:
        _tree(xml.decode())
    except (BmuiError, UnicodeError):
        return False
    return True


def parse(xml: str) -> tuple[Description, str]:
    """A stream's description and its channel format."""
    info = _tree(xml)
    try:
        count, rate_hz = int(_text(info, "channel_count")), float(_text(info, "nominal_srate"))
    except ValueError:
        raise BmuiError("its header has no channel count or no rate") from None
    if not (0 < count <= MAX_CHANNELS and 0 <= rate_hz < math.inf):
        raise BmuiError(f"its header declares {count} channels at {rate_hz:g} Hz")
    channels = [
        Channel(_text(it, "label") or _text(it, "name"), _text(it, "type"), _text(it, "unit"))
        for it in info.findall("desc/channels/channel")
    ]
    if len(channels) != count:  # which entry describes which column would be a guess
        channels = [Channel()] * count
    sample_format = _text(info, "channel_format")
    description = Description(
        name=_text(info, "name"),
        type=_text(info, "type"),
        rate_hz=rate_hz,
        channels=tuple(channels),
        source_id=_text(info, "source_id"),
        is_text=sample_format == "string",
    )
    return description, sample_format


def compose(stream: Description, sample_format: str) -> str:
    info = ET.Element("info")
    _add(
        info,
        name=stream.name,
        type=stream.type,
        channel_count=str(len(stream.channels)),
        nominal_srate=repr(float(stream.rate_hz)),
        channel_format=sample_format,
        source_id=stream.source_id,
    )
    channels = ET.SubElement(ET.SubElement(info, "desc"), "channels")
    for it in stream.channels:
        _add(ET.SubElement(channels, "channel"), label=it.label, type=it.type, unit=it.unit)
    return '<?xml version="1.0"?>' + ET.tostring(info, encoding="unicode")


def _tree(xml: str) -> ET.Element:
    if len(xml) > MAX_XML_BYTES or "<!DOCTYPE" in xml:
        raise BmuiError("its header is over 4 MB or has a document type")
    try:
        root = ET.fromstring(xml)
    except (ET.ParseError, ValueError, LookupError) as error:
        raise BmuiError(f"its header is damaged ({error})") from None
    level = [root]
    for _ in range(_MAX_DEPTH):
        level = [child for element in level for child in element]
    if level:
        raise BmuiError(f"its header is nested more than {_MAX_DEPTH} deep")
    return root


def _text(element: ET.Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _add(parent: ET.Element, **children: str) -> None:
    for tag, text in children.items():
        ET.SubElement(parent, tag).text = _NOT_IN_XML.sub("\ufffd", text)
