"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

ConfigFile = Annotated[Path | None, Option("--config", metavar="FILE.toml", help="Configuration.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="The same seed gives the same result.")]
Start = Annotated[
    float, Option(min=0, metavar="S", help="Leave out what comes before this second.")
]
Stop = Annotated[
    float | None, Option(min=0, metavar="S", help="Leave out what follows this second.")
]
Port = Annotated[int, Option(min=0, max=65535, help="HTTP port; 0 takes any free one.")]
LslNetwork = Annotated[
    bool, Option("--lsl-network", help="Use LSL on the whole network, not only on this machine.")
]
LslPeers = Annotated[
    list[str] | None, Option("--lsl-peer", metavar="HOST", help="Use LSL with this machine too.")
]
Cues = Annotated[
    list[str] | None,
    Option("--cue", metavar="MARKER=WORD", help="What a marker means, such as T1=flex."),
]
