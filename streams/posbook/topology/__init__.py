"""The sequencer, the keepers and the assembler: plain functions of a batch, and the wiring between them."""

import sys

from posbook.topology.replies import notices, summaries

# `Client` returns types of these two modules, so programs may import them from here too.
sys.modules |= {f"{__name__}.notices": notices, f"{__name__}.summaries": summaries}
