"""A real-time closed-loop brain–muscle interface server."""

import os

# ONNX Runtime reads this on import, and these machines hold participants' data.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
