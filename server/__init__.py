"""The controller, the safety gate, the loop, and their doors: HTTP, WebSocket and command line."""
