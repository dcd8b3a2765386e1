"""Reading back the data that a page is given, as its scripts do."""

import base64
import json
import re
import zlib

import numpy as np


def unpacked(text):
    def unpack(keys):
        if "packed" not in keys:
            return keys
        return np.frombuffer(zlib.decompress(base64.b64decode(keys["data"])), f"<{keys['packed']}")

    return json.loads(text, object_hook=unpack)


def runs_in(report):
    html = report.read_text("utf-8")
    return unpacked(
        re.search(r'<script type="application/json" id="data">(.*?)</script>', html)[1]
    )["runs"]


def text_of(report):
    """The page's markup, without its scripts."""
    return report.read_text("utf-8").partition("<main>")[2].partition("</main>")[0]
