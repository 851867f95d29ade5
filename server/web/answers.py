"""JSON answers that any text can go into."""

import json
from typing import Any

from starlette.responses import JSONResponse

from ...signals.labels import printable


class Answer(JSONResponse):
    """A path that is no valid Unicode is shown as well as it can be, and is no server error."""

    def render(self, content: Any) -> bytes:
        text = json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        try:
            return text.encode()
        except UnicodeEncodeError:
            return printable(text).encode()
